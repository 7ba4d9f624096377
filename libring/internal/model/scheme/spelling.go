package scheme

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/ringkv/ring/libring/setting"
)

const spellings = "write rep(3), rep(3,ack=quorum), srs(3,2), srs(3,2,batch=1ms) or re(3,1)"

// maxBatch keeps a held batch from looking like a lost one.
const maxBatch = 50 * time.Millisecond

// Parse reads a scheme for a group of s shards, in any letter case and with
// any spaces. "srs:3,2" means "srs(3,2)". A last extra number, as the Ring
// paper writes it, must equal s.
func Parse(text string, s int) (Scheme, error) {
	name, args, ok := split(strings.ToLower(strings.TrimSpace(text)))
	if !ok {
		return Scheme{}, fmt.Errorf("%q is not a scheme; %s", text, spellings)
	}
	var sc Scheme
	var numbers []int
	for _, arg := range args {
		option, value, isOption := strings.Cut(arg, "=")
		option, value = strings.TrimSpace(option), strings.TrimSpace(value)
		if isOption {
			if err := sc.setOption(name, option, value); err != nil {
				return Scheme{}, fmt.Errorf("scheme %q: %w", text, err)
			}
			continue
		}
		n, err := strconv.ParseUint(option, 10, 16)
		if err != nil || n == 0 {
			return Scheme{}, fmt.Errorf("scheme %q: %q is not a whole number from 1 up; %s", text, option, spellings)
		}
		numbers = append(numbers, int(n))
	}
	want := map[string]int{"rep": 1, "srs": 2, "re": 2}[name]
	switch {
	case want == 0 || len(numbers) < want || len(numbers) > want+1:
		return Scheme{}, fmt.Errorf("%q is not a scheme; %s", text, spellings)
	case len(numbers) > want && numbers[want] != s:
		return Scheme{}, fmt.Errorf("scheme %q is for a group of %d coordinators and this group has %d; leave the last number out", text, numbers[want], s)
	case name == "rep":
		sc.Copies = numbers[0]
	case name == "re":
		sc.Copies, sc.K, sc.M = 2, numbers[0], numbers[1]
	default:
		sc.Copies, sc.K, sc.M = 1, numbers[0], numbers[1]
	}
	return sc, nil
}

func (sc *Scheme) setOption(name, option, value string) error {
	switch {
	case name == "rep" && option == "ack" && (value == "quorum" || value == "all"):
		sc.Quorum = value == "quorum"
	case name == "srs" && option == "batch":
		t, err := setting.ParseDuration(strings.ReplaceAll(value, " ", ""))
		if err != nil || t < time.Microsecond || t > maxBatch {
			return fmt.Errorf("batch=%q is not a time from 1us to %v; try batch=1ms", value, maxBatch)
		}
		sc.Batch = t
	default:
		return fmt.Errorf("unknown option %q; %s", option+"="+value, spellings)
	}
	return nil
}

func split(text string) (name string, args []string, ok bool) {
	name, rest, ok := strings.Cut(text, ":")
	if !ok {
		name, rest, _ = strings.Cut(text, "(")
		rest, ok = strings.CutSuffix(rest, ")")
	}
	return strings.TrimSpace(name), strings.Split(rest, ","), ok
}

// String returns the scheme's usual spelling.
func (sc Scheme) String() string {
	switch {
	case sc.Batch > 0:
		return fmt.Sprintf("srs(%d,%d,batch=%s)", sc.K, sc.M, strings.Replace(sc.Batch.String(), "µ", "u", 1))
	case sc.M > 0 && sc.Copies > 1:
		return fmt.Sprintf("re(%d,%d)", sc.K, sc.M)
	case sc.M > 0:
		return fmt.Sprintf("srs(%d,%d)", sc.K, sc.M)
	case sc.Quorum:
		return fmt.Sprintf("rep(%d,ack=quorum)", sc.Copies)
	}
	return fmt.Sprintf("rep(%d)", sc.Copies)
}

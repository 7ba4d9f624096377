package setting

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"
)

// durationUnit is a multiple of one of the units that package time reads.
type durationUnit struct {
	spellings []string
	multiple  time.Duration
	base      string
}

var durationUnits = []durationUnit{
	{[]string{"ns", "nsec", "nanosecond", "nanoseconds"}, 1, "ns"},
	{[]string{"us", "µs", "μs", "usec", "microsecond", "microseconds"}, 1, "us"},
	{[]string{"ms", "msec", "millisecond", "milliseconds"}, 1, "ms"},
	{[]string{"s", "sec", "secs", "second", "seconds"}, 1, "s"},
	{[]string{"m", "min", "mins", "minute", "minutes"}, 1, "m"},
	{[]string{"h", "hr", "hrs", "hour", "hours"}, 1, "h"},
	{[]string{"d", "day", "days"}, 24, "h"},
	{[]string{"w", "week", "weeks"}, 7 * 24, "h"},
}

// durationTerm is a number and its unit, such as the "1h" of "1h 30m".
var durationTerm = regexp.MustCompile(`^(\d+\.?\d*|\.\d+) ?(\pL+) ?`)

// ParseDuration reads what [time.ParseDuration] does, and also days, weeks,
// words, spaces and capitals: 7d, 2w, "1h 30m", "10 min", 30S. A day is 24
// hours. Any number but 0 needs a unit.
func ParseDuration(text string) (time.Duration, error) {
	rest := singleSpaced(text)
	if d, err := time.ParseDuration(rest); err == nil {
		return d, nil
	}
	rest, negative := strings.CutPrefix(rest, "-")
	var sum time.Duration
	for first := true; first || rest != ""; first = false {
		term := durationTerm.FindStringSubmatch(rest)
		if term == nil {
			return 0, fmt.Errorf("%.64q is not a duration; give each number a unit, as in 500ms, 90s, 1h30m or 7d", text)
		}
		rest = rest[len(term[0]):]
		number, spelling := term[1], term[2]
		if spelling == "M" {
			return 0, fmt.Errorf("%.64q could mean minutes or months; write m for minutes, or d for days", text)
		}
		i := slices.IndexFunc(durationUnits, func(u durationUnit) bool { return slices.Contains(u.spellings, strings.ToLower(spelling)) })
		if i < 0 {
			return 0, fmt.Errorf("%.64q is not a duration; the units are ns, us, ms, s, m, h, d and w", text)
		}
		unit := durationUnits[i]
		d, err := time.ParseDuration(number + unit.base)
		if err != nil || d > (math.MaxInt64-sum)/unit.multiple {
			return 0, fmt.Errorf("%.64q is too long; a duration can be up to 292 years", text)
		}
		sum += d * unit.multiple
	}
	if negative {
		sum = -sum
	}
	return sum, nil
}

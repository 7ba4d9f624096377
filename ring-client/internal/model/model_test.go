package model

import (
	"bytes"
	"context"
	"encoding/json"
	"encoding/xml"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
)

// run has no client to give, so a command that tried to dial would fail.
func run(t *testing.T, line string) (string, error) {
	var out bytes.Buffer
	parser := kong.Must(&Cmd{}, kong.BindTo(t.Context(), (*context.Context)(nil)), kong.BindTo(&out, (*io.Writer)(nil)))
	command, err := parser.Parse(strings.Fields(line))
	if err != nil {
		return "", usageError{err}
	}
	err = command.Run()
	return out.String(), err
}

// ask returns a command's JSON.
func ask[T any](t *testing.T, line string) (result T) {
	t.Helper()
	out, err := run(t, line+" --json")
	if err == nil {
		err = json.Unmarshal([]byte(out), &result)
	}
	if err != nil {
		t.Fatalf("%s: %v", line, err)
	}
	return result
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*want) {
		t.Errorf("%s is %.7g, want %.7g", what, got, want)
	}
}

func TestRecordSizes(t *testing.T) {
	for flags, want := range map[string]float64{
		"--value-size=32":               56,
		"--value-size=33":               64,
		"--value-size=127":              152,
		"--value-size=128":              160,
		"--key-size=64 --value-size=0":  80,
		"--value-size=1KiB --expires":   1064,
		"--key-size=0 --value-size=1kB": 1040,
	} {
		got := ask[memoryReport](t, "memory srs:3,2 "+flags).Schemes[0]
		near(t, flags, got.Record, want, 0)
		near(t, flags+", redundancy", got.Redundancy, want*2/3, 1e-9)
	}
}

func TestCostFromRates(t *testing.T) {
	const line = "cost rep:1 rep:3 srs:3,2,batch=1ms --keys=1048576 --value-size=992 --reads=200 --writes=100" +
		" --price=memory=2 --price=reads=0.5 --price=write=1 --price=traffic=0.1 --price=egress=1"
	const seconds = 730 * 3600.0
	bills := ask[costReport](t, line).Schemes
	one, three, batch := bills[0], bills[1], bills[2]
	near(t, "a GiB of records, twice more", three.Memory-one.Memory, 2*(2+13.2/1024), 1e-9)
	near(t, "reads", three.Read, 200*seconds/1e6*0.5, 1e-9)
	near(t, "writes on three nodes", three.Write, 3*100*seconds/1e6, 1e-9)
	near(t, "traffic to two replicas", three.Traffic, 2*100*seconds/(1<<20)*0.1, 1e-9)
	near(t, "batch traffic", batch.Traffic, three.Traffic*2/3, 1e-9)
	near(t, "egress", one.Egress, 200*seconds*992/gib, 1e-9)
	near(t, "the total", three.Total, three.Memory+three.Read+three.Write+three.Traffic+three.Egress, 1e-9)
	near(t, "the relative price", *three.Relative, three.Total/one.Total, 1e-9)

	tariff := ask[costReport](t, strings.Replace(line, "--keys", "--price=REP(3):write=7 --keys", 1)).Schemes
	near(t, "writes on a tariff", tariff[1].Write, 7*100*seconds/1e6, 1e-9)
	near(t, "another scheme's writes", tariff[2].Write, batch.Write, 0)
}

func TestAdvise(t *testing.T) {
	for flags, want := range map[string]string{
		"--nines=0":                    "rep(1)",
		"--nines=2":                    "srs(3,1)",
		"--nines=2 --survives=2":       "srs(3,2)",
		"--nines=6":                    "srs(3,2)",
		"--nines=6.3":                  "srs(2,2)",
		"--nines=7 --shard-rebuild=1m": "srs(3,2)",
		"--nines=2 --groups=100":       "srs(3,2)",
	} {
		if got := ask[advice](t, "advise --shards=3 --redundant=2 "+flags); got.Scheme != want {
			t.Errorf("%s: got %s, want %s", flags, got.Scheme, want)
		}
	}
	if _, err := run(t, "advise --shards=3 --redundant=0 --nines=12"); !errors.As(err, new(unmetError)) {
		t.Errorf("an impossible goal gave %v", err)
	}
}

func TestPlacement(t *testing.T) {
	r := ask[placementReport](t, "placement --nodes=1000,40 --max-weight=3")
	if len(r.Strategies) != 8 || len(r.Collectors) != 2 {
		t.Fatalf("got %+v", r)
	}
	for i, s := range r.Strategies {
		if math.Abs(s.Moved-s.Least)*slotCount > 1 || s.Padding > 0.03 || s.Rebuilt < s.Moved-1e-9 {
			t.Errorf("got %+v", s)
		}
		if balanced := r.Strategies[i/4*4]; s.Strategy != "balanced" && s.ParityPeak <= balanced.ParityPeak {
			t.Errorf("%+v is as even as %+v", s, balanced)
		}
	}
}

func TestTablesAndCharts(t *testing.T) {
	for line, want := range map[string]string{
		"reliability":                                    "re(3,1)",
		"memory --shards=1 --redundant=0":                "rep(1)",
		"cost --price=read=0":                            "srs(3,2,batch=1ms)",
		"cost --price=read=1 --trace=testdata/small.spc": "4 keys",
		"advise --nines=3 --shards=4 --redundant=2":      "srs(4,2)",
		"placement --nodes=12":                           "rotation",
	} {
		file := filepath.Join(t.TempDir(), "chart.svg")
		table, err := run(t, line+" --svg="+file)
		if err != nil {
			t.Fatal(err)
		}
		svg, _ := os.ReadFile(file)
		var chart struct {
			Text []string `xml:"text"`
		}
		if err := xml.Unmarshal(svg, &chart); err != nil || bytes.Contains(svg, []byte("NaN")) {
			t.Errorf("%s: the chart is broken: %v", line, err)
		}
		if !strings.Contains(table, want) || !strings.Contains(strings.Join(chart.Text, "\n"), want) {
			t.Errorf("%s: want %q in\n%s\nand in %q", line, want, table, chart.Text)
		}
	}
}

func TestBadInput(t *testing.T) {
	for line, want := range map[string]string{
		"reliability raid5":                         "is not a scheme",
		"reliability srs:4,2 --shards=3":            "needs 4 coordinators",
		"reliability --shards=0":                    "--shards is 0",
		"reliability --failure-rate=NaN":            "--failure-rate is NaN",
		"reliability --shard-rebuild=0s":            "--shard-rebuild is 0s",
		"memory --value-size=1TiB":                  "is not a size",
		"memory --key-size=2MiB":                    "--key-size",
		"cost":                                      "no prices",
		"cost --price=disk=1":                       "not something with a price",
		"cost --price=read=0,5":                     "not an amount",
		"cost --price=read=-1":                      "the price of read",
		"cost rep:1 --price=rep:2:read=1":           "not among the schemes",
		"cost --price=read=1 --trace=x --reads=1":   "its own rates",
		"cost --price=read=1 --trace=testdata/none": "no such file",
		"cost --price=read=1 --trace=testdata":      "is a directory",
		"advise":                                    "--nines",
		"placement --nodes=9":                       "use 10 to 2000",
		"placement --strategy=best":                 "not a placement strategy",
	} {
		if _, err := run(t, line); !errors.As(err, new(usageError)) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: want %q, got %v", line, want, err)
		}
	}
}

func FuzzPrice(f *testing.F) {
	for _, seed := range []string{"memory=3.5", "srs:3,2,batch=1ms:write=1", "=", ":=", "read=inf"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var p price
		if p.UnmarshalText([]byte(text)) == nil && (p.item >= items || within("", p.amount, 0, 1e12) != nil) {
			t.Errorf("%q read as %+v", text, p)
		}
	})
}

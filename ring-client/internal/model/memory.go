package model

import (
	"fmt"
	"io"

	"github.com/dustin/go-humanize"

	"github.com/ringkv/ring/libring/setting"
)

// The engine's layout. The test in tests/model holds these to a real cluster.
const (
	word = 8
	// A record has a one-word header if its key and value are shorter than these.
	shortKey, shortValue = 64, 128
	// A shard's start bitmap has one bit for each word.
	bitmapShare = 1.0 / 64
	// An index entry is a word, in a table that is 7/9 to 7/8 full and is
	// mapped in whole pages.
	indexBytes = word / 0.8
	// Every holder keeps a locator, in lists that the allocator rounds up.
	locatorBytes = 6 * 1.1

	maxKeySize, maxValueSize = 1 << 20, 256 << 20
	maxKeys                  = 1_000_000_000_000
)

// byteSize is a flag such as 100 or 4KiB.
type byteSize int

func (b *byteSize) UnmarshalText(text []byte) error {
	var n setting.Size
	if err := n.UnmarshalText(text); err != nil || n > maxValueSize {
		return fmt.Errorf("%.40q is not a size up to 256MiB; write it like 100 or 4KiB", text)
	}
	*b = byteSize(n)
	return nil
}

type recordFlags struct {
	KeySize   byteSize `default:"16" placeholder:"BYTES" help:"Size of a key (default: ${default})."`
	ValueSize byteSize `default:"1024" placeholder:"BYTES" help:"Size of a value, such as 32 or 4KiB (default: ${default})."`
	Expires   bool     `help:"Keys have a time to live."`
}

func (f recordFlags) checkSizes() error { return within("--key-size", int(f.KeySize), 0, maxKeySize) }

// size returns the bytes of one record in an arena.
func (f recordFlags) size() int {
	n := word + int(f.KeySize+f.ValueSize)
	if f.KeySize >= shortKey || f.ValueSize >= shortValue {
		n += word
	}
	if f.Expires {
		n += word
	}
	return (n + word - 1) / word * word
}

// footprint is the bytes that a key takes on all nodes together.
type footprint struct {
	Scheme     string  `json:"scheme"`
	Record     float64 `json:"record_bytes"`
	Redundancy float64 `json:"redundancy_bytes"`
	Index      float64 `json:"index_bytes"`
	Locators   float64 `json:"locator_bytes"`
	Total      float64 `json:"bytes_per_key"`
}

func (f recordFlags) footprint(p placed) footprint {
	record := float64(f.size())
	fp := footprint{
		Scheme: p.String(), Record: record, Redundancy: record * (p.Overhead() - 1),
		Index: indexBytes + record*bitmapShare, Locators: locatorBytes * float64(p.Holders()),
	}
	fp.Total = fp.Record + fp.Redundancy + fp.Index + fp.Locators
	return fp
}

type memoryCmd struct {
	schemeArgs
	recordFlags
	Keys int64 `default:"1000000" placeholder:"N" help:"Number of keys, for the total (default: ${default})."`
	outputFlags
}

func (*memoryCmd) Help() string {
	return `Counts every node's memory for freshly written keys. It leaves out what an empty node takes, and dead records that await compaction.

Example:

  ring-client model memory --key-size 16 --value-size 32 --keys 3000000`
}

func (c *memoryCmd) Validate() error {
	return firstError(c.checkShape(), c.checkSizes(), within("--keys", c.Keys, 1, maxKeys))
}

func (c *memoryCmd) Run(out io.Writer) error {
	schemes, err := c.place()
	if err != nil {
		return err
	}
	r := memoryReport{Keys: c.Keys, KeySize: int(c.KeySize), ValueSize: int(c.ValueSize)}
	for _, p := range schemes {
		r.Schemes = append(r.Schemes, c.footprint(p))
	}
	return c.print(out, r)
}

type memoryReport struct {
	Keys      int64       `json:"keys"`
	KeySize   int         `json:"key_bytes"`
	ValueSize int         `json:"value_bytes"`
	Schemes   []footprint `json:"schemes"`
}

func (r memoryReport) table(t *table) {
	t.row("SCHEME|RECORD|REDUNDANCY|INDEX|LOCATORS|BYTES A KEY|OF RAW|%s KEYS", humanize.Comma(r.Keys))
	for _, s := range r.Schemes {
		t.row("%s|%.0f|%.1f|%.1f|%.1f|%.1f|%.2fx|%s", s.Scheme, s.Record, s.Redundancy, s.Index, s.Locators, s.Total,
			s.Total/float64(max(1, r.KeySize+r.ValueSize)), bytesText(s.Total*float64(r.Keys)))
	}
}

func (r memoryReport) chart() chart {
	p := panel{title: "Bytes a key, on all nodes", parts: []string{"record", "redundancy", "index", "locators"}}
	for _, s := range r.Schemes {
		p.bars = append(p.bars, bar{s.Scheme, fmt.Sprintf("%.0f", s.Total), []float64{s.Record, s.Redundancy, s.Index, s.Locators}})
	}
	return chart{fmt.Sprintf("Memory for a %d-byte key and a %d-byte value", r.KeySize, r.ValueSize), []panel{p}}
}

func bytesText(n float64) string {
	if n >= 1<<63 {
		return fmt.Sprintf("%.3g B", n)
	}
	return humanize.IBytes(uint64(n))
}

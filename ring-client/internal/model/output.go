package model

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"
)

// report is a command's result. Its fields are the JSON form.
type report interface {
	table(*table)
	chart() chart
}

type outputFlags struct {
	JSON bool   `name:"json" help:"Print JSON instead of a table."`
	SVG  string `name:"svg" placeholder:"FILE" help:"Also draw a chart in this file; - prints only the chart."`
}

func (f outputFlags) print(out io.Writer, r report) error {
	if f.SVG == "-" {
		_, err := out.Write(r.chart().svg())
		return err
	}
	if f.SVG != "" {
		if err := os.WriteFile(f.SVG, r.chart().svg(), 0o666); err != nil {
			return fmt.Errorf("--svg: %w", err)
		}
	}
	if f.JSON {
		encoder := json.NewEncoder(out)
		encoder.SetIndent("", "  ")
		return encoder.Encode(r)
	}
	var text bytes.Buffer
	t := &table{tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)}
	r.table(t)
	_ = t.columns.Flush() // It writes to memory, so it cannot fail.
	_, err := text.WriteTo(out)
	return err
}

// table is the output for people. It escapes nothing, so no cell may hold text
// that a user typed.
type table struct{ columns *tabwriter.Writer }

// row prints cells, which the format separates with "|".
func (t *table) row(format string, args ...any) {
	_, _ = fmt.Fprintf(t.columns, strings.ReplaceAll(format, "|", "\t")+"\n", args...)
}

package statuspage

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/libring/internal/model/scheme"
)

// grid is the memgests across the nodes that have seats.
type grid struct {
	Columns []column
	Rows    []row
}

// column is a node and its places. One with no name stands for vacant seats.
type column struct {
	admin.Node
	places []place
}

type place struct {
	group, seat int
	heir        bool
}

type row struct {
	admin.Memgest
	// Pips has an entry for each failure that the scheme states: true while it
	// would be survived.
	Pips []bool
	Lost bool
	// Cells follow the columns. Largest is the most bytes in one.
	Cells   []cell
	Largest int64
}

type cell struct {
	Blocks []block
	Bytes  int64
	Dead   bool
}

// block is something that a node holds of a memgest.
type block struct {
	// Kind is data, copy or parity.
	Kind, Label, Title string
}

func newGrid(s *admin.Status) (g grid) {
	// Seat by seat, so that coordinators come first.
	for seat := range s.Shards + s.Redundant {
		for i, group := range s.Groups {
			if seat >= len(group.Seats) {
				continue
			}
			g.seat(s, group.Seats[seat].Node, place{i, seat, false})
			if heir := group.Seats[seat].Heir; heir != "" {
				g.seat(s, heir, place{i, seat, true})
			}
		}
	}
	if len(s.Groups) > 1 { // Seats then give no one order.
		slices.SortStableFunc(g.Columns, func(a, b column) int {
			return cmp.Or(min(a.places[0].seat/s.Shards, 1)-min(b.places[0].seat/s.Shards, 1), naturally(a.Name, b.Name))
		})
	}
	for _, m := range s.Memgests {
		g.Rows = append(g.Rows, newRow(s, m, g.Columns))
	}
	return g
}

func (g *grid) seat(s *admin.Status, name string, p place) {
	i := slices.IndexFunc(g.Columns, func(c column) bool { return c.Name == name })
	if i < 0 {
		i, g.Columns = len(g.Columns), append(g.Columns, column{Node: dataNode(s, name)})
	}
	g.Columns[i].places = append(g.Columns[i].places, p)
}

func newRow(s *admin.Status, m admin.Memgest, columns []column) row {
	r := row{Memgest: m, Lost: slices.ContainsFunc(s.Losses, func(l admin.Loss) bool { return l.Memgest == m.Name })}
	for i := range m.Survives {
		r.Pips = append(r.Pips, i < m.SurvivesNow)
	}
	// A scheme from a newer leader gets its sizes shown, and no blocks.
	var layout *scheme.Layout
	if parsed, err := scheme.Parse(m.Scheme, s.Shards); err == nil {
		layout, _ = parsed.Place(s.Shards, s.Redundant)
	}
	for _, col := range columns {
		c := cell{Dead: !answers(col.Node)}
		for _, store := range col.Stores {
			if store.Memgest == m.Name {
				c.Bytes += store.Bytes
			}
		}
		for _, p := range col.places {
			if layout != nil {
				c.Blocks = append(c.Blocks, blocks(layout, p)...)
			}
		}
		if len(s.Groups) > 1 {
			c.Blocks = tally(c.Blocks)
		}
		r.Cells, r.Largest = append(r.Cells, c), max(r.Largest, c.Bytes)
	}
	return r
}

// blocks returns what a scheme puts in one place.
func blocks(l *scheme.Layout, p place) (all []block) {
	if row, ok := l.Row(p.seat); ok {
		return []block{{"parity", fmt.Sprint("P", row), fmt.Sprintf("parity %d of group %d", row, p.group)}}
	}
	if p.seat < l.Shards && !p.heir {
		all = append(all, block{"data", fmt.Sprint("D", p.seat), fmt.Sprintf("shard %d of group %d", p.seat, p.group)})
	}
	for shard := range l.Shards {
		if l.Holds(p.seat, p.heir)>>shard&1 != 0 {
			all = append(all, block{"copy", fmt.Sprint("C", shard), fmt.Sprintf("a copy of shard %d of group %d", shard, p.group)})
		}
	}
	return all
}

// tally joins the blocks of each kind, for a node that sits in many groups.
func tally(all []block) (joined []block) {
	for _, kind := range []string{"data", "copy", "parity"} {
		var titles []string
		for _, b := range all {
			if b.Kind == kind {
				titles = append(titles, b.Title)
			}
		}
		if len(titles) > 0 {
			joined = append(joined, block{kind, fmt.Sprintf("%s×%d", strings.ToUpper(kind[:1]), len(titles)), strings.Join(titles, ", ")})
		}
	}
	return joined
}

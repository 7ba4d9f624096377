package statuspage

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/libring/internal/model/keyslot"
)

// hues is how many colours page.css has for the slice map.
const hues = 8

// page is a view, arranged for the template.
type page struct {
	View
	Leader, Version string
	// Health is the status's, or "unknown" if that is out of date.
	Health  string
	Meaning string

	Keys, Data, Memory, Saved int64
	NodesUp, Nodes, Groups    int
	SlotsDone                 int64
	Slots                     int64

	Grid    grid
	Strip   []span
	Owners  []owner
	Domains []domain
	Leaders []admin.Node
}

// span is one slice on the map. X and Width are percentages.
type span struct {
	admin.Slice
	X, Width, Middle float64
	Hue              int
	// Fits says that the node's name has room. Dead says that the node does not answer.
	Fits, Dead bool
}

type owner struct {
	Name   string
	Hue    int
	Slots  int64
	Slices int
	Share  float64
}

type domain struct {
	Name  string
	Nodes []admin.Node
}

var meanings = map[string]string{
	string(admin.OK):          "Every memgest survives all that its scheme states.",
	string(admin.Degraded):    "Every key is served, with less redundancy.",
	string(admin.Unavailable): "Some slots are not being served.",
	string(admin.Lost):        "Data is gone, and the loss has not been accepted.",
	"unknown":                 "No active leader answers. Nodes serve on, but nothing fails over.",
}

func newPage(leader, version string, v View) *page {
	p := &page{View: v, Leader: leader, Version: version, Health: string(v.Status.Health), Grid: newGrid(&v.Status)}
	if v.Problem != "" {
		p.Health = "unknown"
	}
	p.Meaning = meanings[p.Health]
	p.Slots, p.SlotsDone = int64(v.Plan.Slots), int64(v.Plan.Slots-v.Plan.SlotsLeft)
	for _, m := range v.Status.Memgests {
		p.Keys, p.Data, p.Memory = p.Keys+m.Keys, p.Data+m.DataBytes, p.Memory+m.Memory
		p.Saved += int64(float64(m.DataBytes) * max(float64(m.Survives+1)-m.Overhead, 0))
	}
	for _, g := range v.Status.Groups {
		p.Groups += min(len(g.Seats), 1)
	}
	p.placeNodes()
	p.drawSlices()
	return p
}

func (p *page) placeNodes() {
	for _, n := range p.Status.Nodes {
		if n.Role == "leader" {
			p.Leaders = append(p.Leaders, n)
			continue
		}
		if p.Nodes++; answers(n) {
			p.NodesUp++
		}
		i := slices.IndexFunc(p.Domains, func(d domain) bool { return d.Name == n.Domain })
		if i < 0 {
			i, p.Domains = len(p.Domains), append(p.Domains, domain{Name: n.Domain})
		}
		p.Domains[i].Nodes = append(p.Domains[i].Nodes, n)
	}
	slices.SortFunc(p.Domains, func(a, b domain) int { return naturally(a.Name, b.Name) })
}

func (p *page) drawSlices() {
	for _, s := range p.Status.Slices {
		i := slices.IndexFunc(p.Owners, func(o owner) bool { return o.Name == s.Node })
		if i < 0 {
			i, p.Owners = len(p.Owners), append(p.Owners, owner{Name: s.Node, Hue: len(p.Owners) % hues})
		}
		o, slots := &p.Owners[i], s.Last-s.First+1
		o.Slots, o.Slices = o.Slots+int64(slots), o.Slices+1
		o.Share = share(o.Slots, keyslot.Count)
		x, width := share(s.First, keyslot.Count), share(slots, keyslot.Count)
		p.Strip = append(p.Strip, span{
			Slice: s, X: x, Width: width, Middle: x + width/2, Hue: o.Hue,
			Fits: width > float64(len(s.Node)+2), Dead: !answers(dataNode(&p.Status, s.Node)),
		})
	}
}

func answers(n admin.Node) bool { return n.State != "down" && n.State != "silent" }

// dataNode returns the one with this name, which is down if it is not listed.
func dataNode(s *admin.Status, name string) admin.Node {
	if i := slices.IndexFunc(s.Nodes, func(n admin.Node) bool { return n.Name == name && n.Role != "leader" }); i >= 0 {
		return s.Nodes[i]
	}
	return admin.Node{Name: name, State: "down"}
}

// naturally puts host-9 before host-10.
func naturally(a, b string) int {
	const digits = "0123456789"
	return cmp.Or(cmp.Compare(strings.TrimRight(a, digits), strings.TrimRight(b, digits)), len(a)-len(b), cmp.Compare(a, b))
}

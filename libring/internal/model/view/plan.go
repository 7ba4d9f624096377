package view

// PlanState says where a plan stands.
type PlanState string

// The states of a plan.
const (
	// PlanIdle means that nothing is staged or running.
	PlanIdle PlanState = "idle"
	// PlanStaged means that changes await a commit.
	PlanStaged PlanState = "staged"
	// PlanRunning means that slots and seats are being handed over.
	PlanRunning PlanState = "running"
)

// Plan is a change to the cluster's nodes or their weights: what a commit would
// do, or what is left of one.
type Plan struct {
	State PlanState  `json:"state"`
	Nodes []PlanNode `json:"nodes"`
	// Problem says why a commit would be refused, or what a running one waits for.
	Problem      string `json:"problem"`
	GroupsBefore int    `json:"groups_before"`
	GroupsAfter  int    `json:"groups_after"`
	// SlotsLeft have yet to change shard, of Slots in all.
	Slots     int `json:"slots"`
	SlotsLeft int `json:"slots_left"`
	// BytesToMove have yet to go to another node; BytesToRegroup, to another
	// group on the same node. Both count records once, without their redundancy.
	BytesToMove    int64 `json:"bytes_to_move"`
	BytesToRegroup int64 `json:"bytes_to_regroup"`
	// BytesMoved and BytesRegrouped are what the last commit has sent so far.
	BytesMoved     int64 `json:"bytes_moved"`
	BytesRegrouped int64 `json:"bytes_regrouped"`
	// Tolerance is the failures that each memgest survives on the way. A handoff
	// never lowers it.
	Tolerance []Tolerance `json:"tolerance"`
	// Away describes each seat that another node holds in place of its own. The
	// figures before the plan count it where it is; those after, back at home.
	Away []string `json:"away,omitempty"`
}

// PlanNode is one node's part in a plan. Weight is zero if it is being removed.
type PlanNode struct {
	Name   string `json:"name"`
	Domain string `json:"domain"`
	// Coordinates is false for a node that takes redundant seats.
	Coordinates bool `json:"coordinates"`
	Weight      int  `json:"weight"`
	// StandIn is set for a node that is not in the layout, such as a spare, and
	// holds a seat until the seat's own node takes it back. Its Weight is zero.
	StandIn bool `json:"stand_in,omitempty"`
	// The shares are of the slots, from 0 to 1. The bytes are estimates.
	ShareBefore float64 `json:"share_before"`
	ShareAfter  float64 `json:"share_after"`
	BytesBefore int64   `json:"bytes_before"`
	BytesAfter  int64   `json:"bytes_after"`
}

// Tolerance is how many failures a memgest survives.
type Tolerance struct {
	Memgest  string `json:"memgest"`
	Survives int    `json:"survives"`
}

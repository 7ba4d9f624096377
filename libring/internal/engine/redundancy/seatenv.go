package redundancy

import (
	"github.com/ringkv/ring/libring/internal/engine/sched"
	"github.com/ringkv/ring/libring/internal/model/cluster"
	"github.com/ringkv/ring/libring/internal/model/wire"
)

// SeatEnv is the node's Env as seen from one seat of one group. It sends frames in
// that seat's name.
type SeatEnv struct {
	*sched.Env
	Self   cluster.NodeID
	Group  int
	Seat   int
	Config *cluster.Group
}

// SendTo sends a sealed frame to a seat of any group. h must name that group, and the
// epoch.
func (e *SeatEnv) SendTo(to cluster.Place, h wire.Header, sealed []byte) {
	h.From, h.To = uint8(e.Seat), uint8(to.Seat)
	h.Address(sealed)
	e.Send(to.Node, sealed)
}

func (e *SeatEnv) coordinator(shard int) cluster.Place {
	return cluster.Place{Seat: shard, Member: e.Config.Seats[shard].Owner}
}

// sendSealed sends a sealed frame within the group, in its present epoch.
func (e *SeatEnv) sendSealed(to cluster.Place, h wire.Header, sealed []byte) {
	h.Group, h.Epoch = uint16(e.Group), e.Config.Epoch
	e.SendTo(to, h, sealed)
}

// sendFrame seals and sends a frame that NewFrame began.
func (e *SeatEnv) sendFrame(to cluster.Place, h wire.Header, frame []byte) {
	e.SealFrame(frame)
	e.sendSealed(to, h, frame)
}

// send makes a frame with a copy of body, and sends it.
func (e *SeatEnv) send(to cluster.Place, h wire.Header, body []byte) {
	e.sendFrame(to, h, append(e.NewFrame(), body...))
}

// header returns the header of a message about one shard of one memgest.
func header(memgest cluster.MemgestID, shard int, m wire.Message) wire.Header {
	return wire.Header{Route: wire.Route{Memgest: uint8(memgest), Shard: uint8(shard)}, Message: m}
}

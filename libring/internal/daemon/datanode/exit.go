package datanode

import "time"

const (
	// redirectFor lets clients learn the new map from this node.
	redirectFor = 300 * time.Millisecond
	// closeFor bounds the wait for held replies and for clients to hang up.
	closeFor = 2 * time.Second
)

// phase is how far a graceful exit has come.
type phase int

const (
	serving     phase = iota
	leaving           // still serving, while other nodes take the seats
	redirecting       // answering old connections, and taking no new ones
	closing           // running no more commands
)

type exit struct {
	phase    phase
	deadline time.Duration // of the phase
}

func (d *driver) leave() {
	d.log.Info("stopping; handing seats over first", "timeout", d.config.DrainTimeout)
	d.core.Leave()
	d.exit = exit{leaving, d.now + d.config.DrainTimeout}
}

// finished moves an exit along, and reports whether it is complete.
func (d *driver) finished() bool {
	if d.exit.phase == serving {
		return false
	}
	late := d.now >= d.exit.deadline
	switch d.exit.phase {
	case leaving:
		if !d.core.MayExit() {
			if !late {
				break
			}
			d.log.Warn("the handover did not finish within --drain-timeout; the cluster will treat this exit as a crash")
		}
		_ = d.config.Clients.Close()
		d.exit = exit{redirecting, d.now + redirectFor}
	case redirecting:
		if late {
			d.exit = exit{closing, d.now + closeFor}
			d.clients.dismiss()
			return len(d.clients.all) == 0
		}
	case closing:
		return late || len(d.clients.all) == 0
	}
	return false
}

// Package backup is the file that holds a copy of the leaders' state.
//
// It is one line of text, and then what cluster.Marshal makes of a Backup:
//
//	ring-leader-backup VERSION SHA256-OF-THE-REST '\n'
//
// It holds the map alone: no keys, values or secrets.
package backup

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
)

const (
	magic   = "ring-leader-backup"
	version = "1"
)

// Backup is a committed map, and when it was copied.
type Backup struct {
	// Taken is in Unix milliseconds.
	Taken int64        `msgpack:"taken"`
	Map   *cluster.Map `msgpack:"map"`
}

// HeldMap returns the backup's map.
func (b *Backup) HeldMap() *cluster.Map { return b.Map }

// Encode returns the file's bytes.
func (b *Backup) Encode() ([]byte, error) {
	body, err := cluster.Marshal(b)
	if err != nil {
		return nil, err
	}
	return append(fmt.Appendf(nil, "%s %s %x\n", magic, version, sha256.Sum256(body)), body...), nil
}

// Decode reads a file's bytes.
func Decode(file []byte) (*Backup, error) {
	line, body, _ := bytes.Cut(file, []byte("\n"))
	fields := strings.Fields(string(line[:min(len(line), 256)]))
	switch {
	case len(fields) < 2 || fields[0] != magic:
		return nil, errors.New("it is not a backup of the leaders; make one with ring-client leader backup")
	case fields[1] != version:
		return nil, fmt.Errorf("its format has version %q and this release knows %q; run the release that wrote it, or a later one", fields[1], version)
	case len(fields) != 3 || fields[2] != fmt.Sprintf("%x", sha256.Sum256(body)):
		return nil, errors.New("it is damaged or cut short; use another copy")
	}
	b := new(Backup)
	if err := cluster.Unmarshal(body, b); err != nil {
		return nil, err
	}
	if b.Map == nil {
		return nil, errors.New("it holds no map")
	}
	return b, nil
}

// Reply answers a request for a backup with m.
func Reply(m *cluster.Map) adminmsg.Reply {
	file, err := (&Backup{Taken: time.Now().UnixMilli(), Map: m}).Encode()
	if err == nil {
		file, err = cluster.Marshal(&file)
	}
	if err != nil {
		return adminmsg.Reply{Code: adminmsg.Unavailable, Message: fmt.Sprintf("cannot encode the map: %v", err)}
	}
	return adminmsg.Reply{Body: file}
}

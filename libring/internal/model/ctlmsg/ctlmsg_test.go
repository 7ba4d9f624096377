package ctlmsg

import (
	"bytes"
	"reflect"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/internal/model/adminmsg"
	"github.com/ringkv/ring/libring/internal/model/cluster"
)

func encode(t testing.TB, m FromLeader) []byte {
	b, err := Encode(&m)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestMessagesFollowEachOther(t *testing.T) {
	messages := []FromLeader{{}, {Term: 3, Notice: &cluster.Notice{To: 5, Lease: 9}}, {Reply: &adminmsg.Reply{Body: []byte{0}}}}
	var stream bytes.Buffer
	for _, m := range messages {
		stream.Write(encode(t, m))
	}
	for _, want := range messages {
		var got FromLeader
		if err := Read(&stream, &got); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, %v; want %+v", got, err, want)
		}
	}
}

func TestBadMessagesAreRefused(t *testing.T) {
	for want, b := range map[string][]byte{
		"over the limit": {0xff, 0xff, 0xff, 0xff},
		"EOF":            {0, 0, 1, 0, cluster.Format},
		"format 9":       {0, 0, 0, 2, 9, 0x80},
		"map 4":          encode(t, FromLeader{Notice: &cluster.Notice{Map: &cluster.Map{Version: 4}}}),
	} {
		if err := Read(bytes.NewReader(b), new(FromLeader)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%x: %v; want %q", b, err, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add(encode(f, FromLeader{Term: 1, Notice: &cluster.Notice{To: 1, Refusal: "no"}}))
	f.Add([]byte{0, 0, 0, 6, cluster.Format, 0xdd, 0xff, 0xff, 0xff, 0xff})
	f.Fuzz(func(t *testing.T, b []byte) {
		var m FromLeader
		if Read(bytes.NewReader(b), &m) != nil {
			return
		}
		if err := Read(bytes.NewReader(encode(t, m)), new(FromLeader)); err != nil {
			t.Errorf("%+v was read, but not once encoded again: %v", m, err)
		}
	})
}

package backup

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"
)

// version1 was written by ring-client leader backup, and must never change.
func version1(t testing.TB) []byte {
	file, err := os.ReadFile("testdata/version1.backup")
	if err != nil {
		t.Fatal(err)
	}
	return file
}

func TestVersion1Opens(t *testing.T) {
	b, err := Decode(version1(t))
	if err != nil {
		t.Fatal(err)
	}
	if cold := b.Map.MemgestNamed("cold"); b.Taken == 0 || len(b.Map.Nodes) != 6 || len(b.Map.Slices) != 3 || cold == nil || cold.Scheme.String() != "srs(3,1)" {
		t.Errorf("got %+v", b.Map)
	}
	file, err := b.Encode()
	if err != nil {
		t.Fatal(err)
	}
	if again, err := Decode(file); err != nil || !reflect.DeepEqual(again, b) {
		t.Errorf("it came back as %+v, %v", again, err)
	}
}

func seal(body []byte) []byte {
	return fmt.Appendf(nil, "%s %s %x\n%s", magic, version, sha256.Sum256(body), body)
}

func TestBadFiles(t *testing.T) {
	good := version1(t)
	for _, c := range []struct {
		file []byte
		want string
	}{
		{nil, "not a backup"},
		{[]byte(`{"key":"a dump"}` + "\n"), "not a backup"},
		{bytes.Replace(good, []byte(" 1 "), []byte(" 2 "), 1), `version "2"`},
		{good[:len(good)-1], "cut short"},
		{bytes.Replace(good, []byte("cold"), []byte("bold"), 1), "damaged"},
		{seal([]byte{1, 0x80}), "no map"},
	} {
		if _, err := Decode(c.file); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.40q: got %v, want %q", c.file, err, c.want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	_, body, _ := bytes.Cut(version1(f), []byte("\n"))
	f.Add(version1(f))
	f.Add(body)
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, file := range [][]byte{data, seal(data)} {
			if b, err := Decode(file); err == nil && b.Map.Check() != nil {
				t.Errorf("accepted a bad map: %v", b.Map.Check())
			}
		}
	})
}

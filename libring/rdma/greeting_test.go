package rdma

import (
	"bytes"
	"strings"
	"testing"
)

var sampleGreeting = greeting{ringSize: minRing, key: 0x01020304, address: 0x05060708090a0b0c}

func TestGreetings(t *testing.T) {
	const wire = "RNGV\x01\x00\x00\x00\x10\x00\x01\x02\x03\x04\x05\x06\x07\x08\x09\x0a\x0b\x0c"
	if got := sampleGreeting.encode(); string(got) != wire {
		t.Errorf("encoded as %q", got)
	}
	if got, err := parseGreeting([]byte(wire + "\x00\x00")); got != sampleGreeting || err != nil {
		t.Errorf("parsed as %+v, %v", got, err)
	}
	for data, want := range map[string]string{
		wire[:greetingSize-1]:                              "not Ring's",
		"RING" + wire[4:]:                                  "not Ring's",
		"RNGV\x02" + wire[5:]:                              "version 2",
		string(greeting{ringSize: minRing + 1}.encode()):   "ring of 4097",
		string(greeting{ringSize: 2 * maxRing}.encode()):   "ring of 2097152",
		string(greeting{}.encode()):                        "ring of 0",
		string(greeting{verdict: noLockedMemory}.encode()): "memlock",
		string(greeting{verdict: overloaded}.encode()):     "too many",
		string(greeting{verdict: notUnderstood}.encode()):  "same release",
		string(greeting{verdict: deviceFailed}.encode()):   "its log",
	} {
		if _, err := parseGreeting([]byte(data)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v; want %q", data, err, want)
		}
	}
}

func FuzzGreeting(f *testing.F) {
	f.Add(sampleGreeting.encode())
	f.Add(greeting{verdict: overloaded}.encode())
	f.Fuzz(func(t *testing.T, b []byte) {
		if g, err := parseGreeting(b); err == nil && (!bytes.HasPrefix(b, g.encode()) || g.ringSize > bytesMask) {
			t.Fatalf("%q parsed as %+v", b, g)
		}
	})
}

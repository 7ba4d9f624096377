package setting

import (
	"strings"
	"testing"
	"time"
)

func TestSize(t *testing.T) {
	for text, want := range map[string]Size{
		"0": 0, "1048576": 1 << 20, "1,048,576": 1 << 20, "1_024": 1024, "1e+09": 1e9, "100 bytes": 100, "100B": 100,
		"4KB": 4096, "4k": 4096, "4Ki": 4096, "4Gi": 4 << 30, "4GiB": 4 << 30, "4\u00a0GB": 4 << 30,
		"512 mb": 512 << 20, " 1.5g ": 3 << 29, ".5T": 1 << 39, "1pb": 1 << 50,
	} {
		var got Size
		if err := got.UnmarshalText([]byte(text)); err != nil || got != want {
			t.Errorf("%q is %d, %v; want %d", text, got, err, want)
		}
	}
	for _, text := range []string{"", ".", "g", "-1", "lots", "4 GiB more", "4i", "4 096", "50%", "NaN", "Inf", "1e30", "1e999", "99999999PiB", "1,5g"} {
		var got Size
		if err := got.UnmarshalText([]byte(text)); err == nil {
			t.Errorf("%q was taken for %d", text, got)
		}
	}
}

func TestParseDuration(t *testing.T) {
	const day = 24 * time.Hour
	for text, want := range map[string]time.Duration{
		"0": 0, "1.5s": 1500 * time.Millisecond, "250µs": 250 * time.Microsecond, "-1s": -time.Second, "30S": 30 * time.Second,
		"7d": 7 * day, "7 Days": 7 * day, "0.5d": day / 2, "-1d": -day, "2w": 14 * day, "1d12h": 36 * time.Hour,
		" 1h 30m ": 90 * time.Minute, "10\u00a0min": 10 * time.Minute,
	} {
		if got, err := ParseDuration(text); err != nil || got != want {
			t.Errorf("%q is %v, %v; want %v", text, got, err, want)
		}
	}
	for text, want := range map[string]string{
		"": "a unit", "-": "a unit", "60": "a unit", "1h30": "a unit", "1,5h": "a unit", "1 0s": "a unit", "d": "a unit",
		"1M": "months", "1y": "the units are", "200000d": "too long", "100000d 100000d": "too long",
	} {
		if got, err := ParseDuration(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q is %v, %v; want an error with %q", text, got, err, want)
		}
	}
}

func TestParseAddress(t *testing.T) {
	for text, want := range map[string]Address{
		" db:7400 ":                    {Host: "db", Port: 7400},
		":0":                           {},
		"tcp://db:7400/":               {Host: "db", Port: 7400},
		"RDMA://[::1]:7400":            {Host: "::1", Port: 7400, RDMA: true},
		"redis://db:7400/0":            {Host: "db", Port: 7400},
		"redis://db":                   {Host: "db", Port: 6379},
		"redis://[fe80::1%eth0]":       {Host: "fe80::1%eth0", Port: 6379},
		"rediss://app:a%40b@db:7400":   {Host: "db", Port: 7400, TLS: true, User: "app", Password: "a@b"},
		"valkey://:a/b#c?d:e@f@db:740": {Host: "db", Port: 740, Password: "a/b#c?d:e@f"},
	} {
		if got, err := ParseAddress(text); err != nil || got != want {
			t.Errorf("%q is %#v, %v; want %#v", text, got, err, want)
		}
	}
}

func TestABadAddressIsExplainedWithoutItsPassword(t *testing.T) {
	for text, want := range map[string]string{
		"7400":                          "not HOST:PORT",
		"redis://":                      "not HOST:PORT",
		"app:hunter2@db:7400":           "not HOST:PORT",
		"db:65536":                      "the port",
		"redis://app:hunter2":           "the port",
		"redis://app:hunter2@db:port":   "the port",
		"redis://:hunter2%zz@db":        "%25",
		"redis://:hunter2@db/2":         "only database 0",
		"redis://db?password=hunter2":   "options",
		"http://app:hunter2@db:80":      "unknown transport",
		"app:hunter2://x@db:80":         "unknown transport",
		"redis:/app:hunter2@db:7400/0/": "not HOST:PORT",
	} {
		if _, err := ParseAddress(text); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v; want %q", text, err, want)
		}
	}
}

func TestAClustersAddressesMustAgree(t *testing.T) {
	if got, err := ParseAddresses([]string{"a:1", "redis://app:pw@b:2"}); err != nil || got[0] != (Address{Host: "a", Port: 1, User: "app", Password: "pw"}) {
		t.Errorf("got %#v, %v", got, err)
	}
	for want, texts := range map[string][]string{
		"no address":          nil,
		"differ in transport": {"a:1", "rdma://b:1"},
		"differ in TLS":       {"rediss://a:1", "b:1"},
		"give one login":      {"redis://:x@a:1", "redis://:y@b:1"},
	} {
		if _, err := ParseAddresses(texts); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v; want %q", texts, err, want)
		}
	}
}

func FuzzSettings(f *testing.F) {
	for _, seed := range []string{"1.5GiB", "1d 12h", "rediss://a:b@[::1]:1/0"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var size Size
		if size.UnmarshalText([]byte(text)) == nil && size < 0 {
			t.Errorf("%q is %d bytes", text, size)
		}
		if d, err := ParseDuration(text); err == nil && d < 0 && !strings.Contains(text, "-") {
			t.Errorf("%q is %v", text, d)
		}
		if a, err := ParseAddress(text); err == nil {
			if again, err := ParseAddress(a.String()); err != nil || again != (Address{Host: a.Host, Port: a.Port, RDMA: a.RDMA}) {
				t.Errorf("%q became %v, and then %v, %v", text, a, again, err)
			}
		}
	})
}

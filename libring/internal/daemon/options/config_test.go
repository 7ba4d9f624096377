package options

import (
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/ringkv/ring/libring/admin"
	"github.com/ringkv/ring/libring/internal/daemon/config"
	"github.com/ringkv/ring/libring/internal/daemon/reload"
	"github.com/ringkv/ring/libring/internal/model/access"
)

const sample = "testdata/v1.toml"

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func parseFor(role string, args ...string) *Parsed { return must(NewSource(role, args)).First }

func writeFile(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func checkSample(t *testing.T, path string) {
	t.Helper()
	if warnings, err := CheckFile(path); err != nil || len(warnings) > 0 {
		t.Fatal(err, warnings)
	}
	p := parseFor("coord", "--config", path)
	coord, spare, lead := p.Node, parseFor("spare", "--config", path).Node, parseFor("leader", "--config", path).Leader
	if coord.MaxMemory != 4<<30 || coord.Listen != "127.0.0.1:7410" || coord.MaxClients != 1000 || coord.DrainTimeout != 90*time.Second ||
		coord.Domain != "räck-1" || p.Logging.LogLevel != slog.LevelWarn || !slices.Equal(coord.Leaders, []string{"127.0.0.1:7495", "127.0.0.1:7496"}) {
		t.Errorf("the coord has %+v", coord)
	}
	if spare.MaxMemory != 1<<30 || spare.Listen != "" {
		t.Errorf("the spare has %+v", spare)
	}
	if lead.MaxMemory != 512<<20 || lead.DataDir != filepath.Join(filepath.Dir(path), "state") || lead.Shards != 4 || lead.Redundant != 2 || !lead.AutoAcceptLoss {
		t.Errorf("the leader has %+v", lead)
	}
	want := &access.User{Name: "app", Password: access.Hash([]byte("hunter2")), Level: access.Write, Prefixes: []string{"app:", "{app}"}}
	if got := must(p.file.LoadUsers(nil)).Login([]byte("app"), []byte("hunter2")); !reflect.DeepEqual(got, want) {
		t.Errorf("the user is %+v", got)
	}
	d := p.file.Declared
	if d.Default != "cold" || d.Memgests[0].Scheme != "srs(4,2)" || d.Memgests[0].Evictable != nil || !*d.Memgests[1].Evictable || d.Memgests[1].At != path+":33" ||
		d.Prefixes[0].PrefixRule != (admin.PrefixRule{Prefix: "tmp:", Memgest: "cache"}) ||
		d.Temperatures[0].TemperatureRule != (admin.TemperatureRule{Hot: "rep3", Cold: "cold", Idle: 10 * time.Minute, Hits: 8}) {
		t.Errorf("it declares %+v", d)
	}
}

func TestVersion1ReadsAlikeHoweverItIsSaved(t *testing.T) {
	text := string(must(os.ReadFile(sample)))
	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	for name, saved := range map[string]string{
		"plain": text, "BOM": "\ufeff" + text, "CRLF": crlf, "CR": strings.ReplaceAll(text, "\n", "\r"),
		"UTF-16LE":         must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(crlf)),
		"UTF-16BE, no BOM": must(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(text)),
	} {
		t.Run(name, func(t *testing.T) { checkSample(t, writeFile(t, t.TempDir(), "ring.toml", saved)) })
	}
}

func TestFlagsOverrideTheEnvironmentWhichOverridesTheFile(t *testing.T) {
	t.Setenv("RING_CONFIG", sample)
	t.Setenv("RING_MAX_CLIENTS", "2")
	t.Setenv("RING_MAX_MEMORY", "2Gi")
	t.Setenv("RING_DRAIN_TIMEOUT", "1d")
	got := parseFor("coord", "--max-clients=3").Node
	if got.MaxClients != 3 || got.MaxMemory != 2<<30 || got.DrainTimeout != 24*time.Hour || got.Listen != "127.0.0.1:7410" {
		t.Errorf("got %+v", got)
	}
	const secret = "from the environment"
	t.Setenv(secretVariable, secret)
	flags := parseFor("coord", "--config", writeFile(t, t.TempDir(), "ring.toml", "version = 1\nsecret_file = 'absent'")).Node
	if got := must(flags.secrets(new(reload.Files))); string(got[0]) != secret {
		t.Errorf("the secret is %q", got)
	}
}

func TestAFaultIsNamedWithItsLine(t *testing.T) {
	const (
		v1   = "version = 1\n"
		user = v1 + "[[user]]\nname = 'a'\naccess = 'read'\n"
		hash = "password_sha256 = 'f52fbd32b2b3b86ff88ef6c490628285f482af15ddcb29541f94bcf526a3f6c7'\n"
	)
	dir := t.TempDir()
	writeFile(t, dir, "short", "hunter2\n")
	for text, want := range map[string]string{
		"":                                                       ":1: the file must start with version = 1",
		"version = 2\nnew = 1":                                   ":1: the file has version 2",
		v1 + "\nmax_memory = 4GiB":                               ":3: not TOML",
		v1 + "name = 'a'\nname = 'b'":                            ":3: not TOML",
		v1 + "domain = 'r\xe4ck'":                                ":2: this is not UTF-8",
		v1 + "[coord]\n\nmax-memory = '1g'":                      `:4: unknown key "max-memory" in [coord]; did you mean max_memory?`,
		v1 + "[cord]":                                            `:2: unknown key "cord" at the top level; did you mean coord?`,
		v1 + "[spare]\nshards = 3":                               `:3: unknown key "shards" in [spare]`,
		v1 + "[parity]\nmax_memory = 'lots'":                     `:3: max_memory: "lots" is not a size`,
		v1 + "[parity]\nmax_memory = 512":                        ":3: --max-memory is 512 bytes",
		v1 + "name =\u00a0'a'":                                   ":2: not TOML: the line has a no-break space",
		v1 + "log_level = 'loud'":                                `:2: log_level: "loud" is not one of debug,`,
		v1 + "log_format = 'xml'":                                `:2: log_format: "xml" is not one of`,
		v1 + "drain_timeout = 5":                                 ":2: drain_timeout:",
		v1 + "[coord]\nlisten = '203.0.113.1:7400'":              ":3: --listen 203.0.113.1:7400 is not loopback",
		v1 + "[leader]\nlisten = '203.0.113.1:7495'":             ":3: --listen 203.0.113.1:7495 is not loopback",
		v1 + "secret_file = 'short'":                             ":2: --secret-file",
		v1 + "tls_cert = 'short'":                                ":2: --tls-cert and --tls-key go together",
		v1 + "[user]\nname = 'a'":                                ":2: user must be written [[user]]",
		user:                                                     `:2: user "a" needs exactly one of`,
		user + "password = 'hunter2'":                            ":5: a password does not go in this file",
		user + "password_sha256 = 'hunter2'":                     `:5: user "a": password_sha256 must be`,
		user + "password_env = 'hunter2'":                        `:2: user "a": the variable`,
		v1 + "secret_file = 'hunter2'":                           ":2: --secret-file: no such file",
		user + "password_file = 'hunter2'":                       `:2: user "a": password_file`,
		user + hash + "prefixes = []":                            `:6: user "a": prefixes is empty`,
		user + hash + "prefix = ['a']":                           `:6: unknown key "prefix" in [[user]]; did you mean prefixes?`,
		user + hash + user[len(v1):] + hash:                      `:7: user "a" is in the file twice`,
		v1 + "[[memgest]]\nname = 'a'\nscheme = 'raid(5)'":       `:4: memgest "a": "raid(5)" is not a scheme`,
		v1 + "shards=2\n[[memgest]]\nname='a'\nscheme='srs:3,2'": `:3: memgest "a":`,
		v1 + "[[prefix_rule]]\nprefix = 'a'":                     ":2: memgest is missing in [[prefix_rule]]",
	} {
		_, err := CheckFile(writeFile(t, dir, "ring.toml", text))
		if err == nil || !strings.Contains(err.Error(), "ring.toml"+want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v; want %q", text, err, want)
		}
	}
}

func FuzzConfig(f *testing.F) {
	f.Add(must(os.ReadFile(sample)))
	f.Add([]byte("version = 1\nuser = [{name = 1}, 2]\ncoord.listen = []\n[[a.b]]"))
	schema := config.Schema{Node: fileFlags("coord"), Leader: fileFlags(LeaderRole)}
	placed := regexp.MustCompile(`^f:\d+: `)
	f.Fuzz(func(t *testing.T, text []byte) {
		if _, err := config.Parse("f", text, schema); err != nil && !placed.MatchString(err.Error()) {
			t.Errorf("no line in %q", err)
		}
	})
}

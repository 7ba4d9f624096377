package options

import (
	"os"
	"strings"
	"testing"

	"github.com/ringkv/ring/libring/internal/daemon/reload"
)

func TestProbableMistakesAreAcceptedWithAWarning(t *testing.T) {
	const (
		v1   = "version = 1\n"
		cold = "[[memgest]]\nname = 'cold'\nscheme = 'rep(2)'\n"
		user = v1 + "[[user]]\nname = 'a'\naccess = 'read'\n"
	)
	dir := t.TempDir()
	writeFile(t, dir, "plain", "\r\nhunter2\r\n \r\n")
	writeFile(t, dir, "latin1", "hunter2\xe4\n")
	writeFile(t, dir, "commented", "hunter2-hunter2-hunter2\n\n# changed in December\n")
	writeFile(t, dir, "spaced", "hunter2 \n")
	writeFile(t, dir, "pasted", "\u200bhunter2\n")
	if err := os.Chmod(writeFile(t, dir, "open", "hunter2-hunter2-hunter2\n"), 0o666); err != nil {
		t.Fatal(err)
	}
	t.Setenv("APP_PASSWORD", "hunter2\t")
	for _, c := range []struct{ text, want string }{
		{v1 + "default_memgest = 'COLD'\n" + cold, `:2: default_memgest = "COLD" names no memgest of this file`},
		{v1 + "default_memgest = 'cold '\n" + cold, `did you mean "cold"?`},
		{v1 + "default_memgest = 'archive'\n" + cold, "add a [[memgest]]"},
		{v1 + "[[prefix_rule]]\nprefix = 'a:'\nmemgest = 'REP3'", `did you mean "rep3"?`},
		{v1 + cold + "[[temperature_rule]]\nhot = 'rep3'\ncold = 'Cold'\nidle = '7d'", `:7: cold = "Cold" names no`},
		{v1 + cold + "[[temperature_rule]]\nhot = 'rep3'\ncold = 'cold'\nidle = '7d'\nprefix = '*'", `:9: the prefix "*" is not a pattern`},
		{v1 + "[[prefix_rule]]\nprefix = 'session:*'\nmemgest = 'rep3'", `did you mean "session:"?`},
		{v1 + "[[prefix_rule]]\nprefix = 'session: '\nmemgest = 'rep3'", "ends with a space"},
		{user + "password_file = 'plain'\nprefixes = ['app:*:cache']", `:6: the prefix "app:*:cache" is not a pattern`},
		{user + "password_file = 'plain'\nprefixes = ['~app:']", `did you mean "app:"?`},
		{user + "password_file = 'spaced'", "spaced, the password starts or ends with a space"},
		{user + "password_file = 'pasted'", "an invisible character"},
		{user + "password_env = 'APP_PASSWORD'", "ends with a space"},
		{user + "password_file = 'open'", "any user of this host can change"},
		{v1 + "secret_file = 'open'", "any user of this host can change"},
		{user + "password_file = 'latin1'", "not UTF-8"},
		{v1 + "secret_file = 'commented'", "is no comment"},
		{v1 + "data_dir = '~/ring'", ":2: data_dir starts with ~"},
	} {
		warnings, err := CheckFile(writeFile(t, dir, "ring.toml", c.text))
		if err != nil || len(warnings) != 1 || !strings.Contains(warnings[0], c.want) || strings.Contains(warnings[0], "hunter2") {
			t.Errorf("%q: got %q, %v; want one warning with %q", c.text, warnings, err, c.want)
		}
	}
}

func TestADirectoryThatAnyoneCanWriteIsAWarningUnlessItIsSticky(t *testing.T) {
	dir := t.TempDir()
	path := writeFile(t, dir, "ring.toml", "version = 1")
	for mode, want := range map[os.FileMode]int{0o777: 1, 0o777 | os.ModeSticky: 0, 0o775: 0} {
		if err := os.Chmod(dir, mode); err != nil {
			t.Fatal(err)
		}
		if warnings := must(CheckFile(path)); len(warnings) != want {
			t.Errorf("in a directory of mode %v: %q", mode, warnings)
		}
	}
}

func TestAnEmptyVariableThatHidesTheFileIsAWarning(t *testing.T) {
	t.Setenv("RING_DOMAIN", "")
	var files reload.Files
	must(NodeLoader(parseFor("coord", "--config", sample).Node).First(&files))
	if len(files.Warnings) != 1 || !strings.Contains(files.Warnings[0], "v1.toml:9: domain is ignored because RING_DOMAIN is set") {
		t.Errorf("got %q", files.Warnings)
	}
}

package setting

import "testing"

func TestRedact(t *testing.T) {
	for _, c := range []struct{ arg, message, want string }{
		{"hunter2", "unexpected argument hunter2", "unexpected argument in position 2 (not shown, in case it is a password)"},
		{"statsu", `unexpected argument statsu, did you mean "status"?`, `unexpected argument statsu, did you mean "status"?`},
		{"--password:hunter2", "unknown flag --password:hunter2", "unknown flag --password***"},
		{"--pasword-file", `unknown flag --pasword-file, did you mean "--password-file"?`, `unknown flag --pasword-file, did you mean "--password-file"?`},
		{`redis://app:a"b@c@db:1`, `no such key "redis://app:a\"b@c@db:1"`, `no such key "redis://***@db:1"`},
		{"redis://db?password=hunter2&db=1", "open redis://db?password=hunter2&db=1", "open redis://db?password=***&db=1"},
	} {
		if got := Redact(c.message, []string{"--tls", c.arg}); got != c.want {
			t.Errorf("got %q; want %q", got, c.want)
		}
	}
}

//go:build debian

package deploy

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/ringkv/ring/tests/harness"
)

// blocks returns a page's fenced blocks in one language, but for those that
// follow a line "<!-- not run: why -->".
func blocks(t *testing.T, page, language string) (found []string) {
	fence := regexp.MustCompile("(?ms)^(<!-- not run: [^\n]+ -->\n)?```" + language + "\n(.*?)^```$")
	for _, match := range fence.FindAllStringSubmatch(read(t, inRepo(t, page)), -1) {
		if match[1] == "" {
			found = append(found, match[2])
		}
	}
	if len(found) == 0 {
		t.Fatalf("%s has no %s block", page, language)
	}
	return found
}

var (
	prints = regexp.MustCompile(`(?m)^((?:.*\\\n)*.*\S) +# prints (.+)$`)
	// The sandbox starts in a checkout.
	clones = regexp.MustCompile(`(?m)^(git clone .*|cd ring)$`)
)

// follow runs commands in one shell, in testdata/sandbox. Each must succeed, and
// one that ends in "# prints TEXT" must print that.
func follow(t *testing.T, commands []string, env ...string) string {
	t.Helper()
	script := prints.ReplaceAllStringFunc(clones.ReplaceAllString(strings.Join(commands, "\n"), ""), func(line string) string {
		match := prints.FindStringSubmatch(line)
		return fmt.Sprintf("printed=$(%s)\necho \"$printed\"\n[[ $printed == *'%s'* ]]", match[1], strings.ReplaceAll(match[2], "'", `'\''`))
	})
	for _, name := range []string{"GOCACHE", "GOMODCACHE", "GOENV", "GOFLAGS"} {
		env = append(env, name+"="+strings.TrimSpace(run(t, "go", "env", name)))
	}
	return run(t, "env", append(env, "unshare", "--mount", "--net", "--pid", "--fork", "--kill-child", "--mount-proc",
		inRepo(t, "tests/deploy/testdata/sandbox"), harness.Root(t), write(t, "script", "set -v\n"+script))...)
}

func TestTheREADME(t *testing.T) {
	t.Parallel()
	follow(t, blocks(t, "README.md", "sh"))
}

func TestGettingStarted(t *testing.T) {
	t.Parallel()
	follow(t, blocks(t, "docs/start/getting-started.md", "sh"), prebuilt(t))
}

func TestDeploymentOnFiveNamespaces(t *testing.T) {
	t.Parallel()
	commands := []string{". tests/deploy/testdata/five-hosts"}
	for _, block := range blocks(t, "docs/operating/deployment.md", "sh") {
		if block == "ring-roll hosts\n" {
			commands = append(commands, ". tests/deploy/testdata/before-roll")
		}
		commands = append(commands, block)
	}
	follow(t, append(commands, ". tests/deploy/testdata/after-manual"), prebuilt(t))
}

// Both halves take the last commit, and not the work tree.
func TestAFreshCloneInstallsAndServesTheREADMEsExample(t *testing.T) {
	t.Parallel()
	root, module, clone := harness.Root(t), t.TempDir(), filepath.Join(t.TempDir(), "ring")
	run(t, "git", "clone", "--quiet", "file://"+root, clone)

	must(t, os.WriteFile(filepath.Join(module, "main.go"), []byte(blocks(t, "README.md", "go")[0]), 0o600))
	goEnv := strings.Fields(run(t, "go", "env", "GOMODCACHE", "GOPROXY"))
	run(t, "env", "-C", module, "GOWORK=off", "GOFLAGS=-modcacherw "+os.Getenv("GOFLAGS"), "GOSUMDB=off", "GOPRIVATE=github.com/ringkv",
		"GOMODCACHE="+t.TempDir(), "GOPROXY=file://"+goEnv[0]+"/cache/download,"+goEnv[1],
		"GIT_ALLOW_PROTOCOL=file", "GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url.file://"+clone+".insteadOf", "GIT_CONFIG_VALUE_0=https://github.com/ringkv/ring",
		"sh", "-ec", "go mod init example && go get github.com/ringkv/ring/libring@HEAD && go build -o example")

	// At the checkout's own path, the clone finds the build cache warm.
	requireText(t, follow(t, []string{
		`root=$PWD; cd /; mount --bind "$CLONE" "$root"; "$root/scripts/install" --prefix ~/ring --version 9.9.9`,
		`mount -t tmpfs tmpfs "$root"; PATH=~/ring/bin:/usr/bin:/bin`,
		`ring-coord --version; ring-client --version; ring-cluster up; "$EXAMPLE"`,
	}, "CLONE="+clone, "EXAMPLE="+filepath.Join(module, "example")), "ring-coord 9.9.9", "ring-client 9.9.9")
}

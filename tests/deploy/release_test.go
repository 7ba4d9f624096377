//go:build debian

package deploy

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ringkv/ring/tests/harness"
)

// The release is made in a clone of the last commit, and installed in the
// sandbox, which has no network.
func TestAReleaseInstallsWithGo(t *testing.T) {
	t.Parallel()
	const version = "v1.2.3-test.1"
	clone, origin := filepath.Join(t.TempDir(), "ring"), filepath.Join(t.TempDir(), "origin")
	run(t, "git", "clone", "--quiet", "--no-tags", "-c", "user.name=Test", "-c", "user.email=test@example.com", harness.Root(t), clone)
	run(t, "git", "init", "--quiet", "--bare", origin)
	git := func(args ...string) string { return run(t, "git", append([]string{"-C", clone}, args...)...) }
	git("remote", "set-url", "origin", origin)
	git("push", "--quiet", "origin", "HEAD:refs/heads/main")
	run(t, "git", "-C", origin, "symbolic-ref", "HEAD", "refs/heads/main")
	release := filepath.Join(clone, "scripts/release")
	refuses := func(version, why string) {
		t.Helper()
		tags := git("tag")
		if r := harness.Run(t, nil, release, version); r.Code == 0 || !strings.Contains(r.Stderr, why) || git("tag") != tags {
			t.Errorf("releasing %q: %+v; want %q and no new tag", version, r, why)
		}
	}
	refuses("1.2", "is not a version")
	refuses("v1.02.3", "is not a version")
	refuses("v2.0.0", "/v2")
	git("rm", "--quiet", "README.md")
	refuses(version, "uncommitted")
	git("reset", "--quiet", "--hard")

	head := git("rev-parse", "HEAD")
	publish := strings.Fields(run(t, release, version))
	refuses(version, "exists")
	if git("rev-parse", "HEAD") != head || git("status", "--porcelain") != "" || git("ls-remote", "--tags", "origin") != "" {
		t.Error("the script changed the checkout, or pushed")
	}
	git(publish[1:]...)

	commands := []string{
		// At its usual path the module cache finds the build cache warm. The
		// overlay keeps this version out of the real one.
		`mkdir /run/upper /run/work; mount -t overlay overlay -o "lowerdir=$GOMODCACHE,upperdir=/run/upper,workdir=/run/work" "$GOMODCACHE"`,
		// Go's index of a module assumes that a version never changes, and this one does.
		`export GODEBUG=goindex=0`,
		`git config --global "url.file://$ORIGIN.insteadOf" https://github.com/ringkv/ring`,
		`export GOPRIVATE=github.com/ringkv GOPROXY=file://$GOMODCACHE/cache/download GOSUMDB=off GOBIN=~/bin; cd`,
	}
	programs := []string{"ring-client", "ring-coord", "ring-parity", "ring-spare", "ring-leader"}
	for _, program := range programs {
		commands = append(commands, "go install github.com/ringkv/ring/"+program+"@"+version, "bin/"+program+" --version # prints "+program+" "+version)
	}
	follow(t, slices.Concat(commands, []string{
		`mkdir example; cd example; cp "$EXAMPLE" main.go; go mod init example; go get github.com/ringkv/ring/libring; go build`,
		`cat go.mod # prints libring ` + version,
		// A program's tag must have libring's true checksums, and work as a workspace.
		`cd; git clone --quiet --branch ring-client/` + version + ` "$ORIGIN" tagged; cd tagged`,
		`GOWORK=off go list -C ring-client -deps >/dev/null`,
		`GOPRIVATE= GOPROXY=off go list -f '{{.Dir}}' github.com/ringkv/ring/libring # prints /tagged/libring`,
	}), "ORIGIN="+origin, "EXAMPLE="+write(t, "main.go", blocks(t, "README.md", "go")[0]))
}

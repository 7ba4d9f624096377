package deploy

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ringkv/ring/tests/harness"
)

var (
	markdownLink    = regexp.MustCompile(`\]\(([^)\s:]*?)(?:#([^)\s]*))?\)`)
	markdownHeading = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInAnchor     = regexp.MustCompile(`[^\pL\pN _-]`)
	codeBlock       = regexp.MustCompile("(?s)```.*?```")
)

func anchors(page string) (all []string) {
	for _, heading := range markdownHeading.FindAllStringSubmatch(page, -1) {
		all = append(all, strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-"))
	}
	return all
}

func TestEveryLinkInTheManualLeadsSomewhere(t *testing.T) {
	root := harness.Root(t)
	manual, _ := filepath.Glob(filepath.Join(root, "docs", "*", "*.md"))
	top, _ := filepath.Glob(filepath.Join(root, "*.md"))
	linked := map[string]bool{}
	for _, path := range slices.Concat(manual, top) {
		page, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, link := range markdownLink.FindAllStringSubmatch(codeBlock.ReplaceAllString(string(page), ""), -1) {
			target := path
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(path), link[1])
				linked[target] = true
			}
			text, err := os.ReadFile(target)
			if err != nil || link[2] != "" && !slices.Contains(anchors(string(text)), link[2]) {
				t.Errorf("%s: the link %s leads nowhere", path, link[0])
			}
		}
	}
	for _, path := range manual {
		if !linked[path] {
			t.Errorf("no page links to %s", path)
		}
	}
	if len(manual) == 0 {
		t.Error("the manual has no pages")
	}
}

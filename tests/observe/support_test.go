package observe

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/ringkv/ring/tests/harness"
)

const anyPort = "RING_HTTP=127.0.0.1:0"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// urlOf returns the listener of a process's first run, with no slash at the end.
func urlOf(t *testing.T, c *harness.Cluster, name string) (url string) {
	t.Helper()
	harness.Eventually(t, name+"'s listener", func() error {
		m := regexp.MustCompile(`url=(\S+)/\n`).FindStringSubmatch(c.Log(name))
		if m == nil {
			return errors.New("the log names none")
		}
		url = m[1]
		return nil
	})
	return url
}

var client = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: harness.Patience}

// get returns a reply as its status code, a space and its body.
func get(t *testing.T, client *http.Client, url string) string {
	t.Helper()
	reply, err := client.Get(url)
	must(t, err)
	body, err := io.ReadAll(reply.Body)
	must(t, errors.Join(err, reply.Body.Close()))
	return fmt.Sprint(reply.StatusCode, " ", string(body))
}

// await waits until the reply from url matches a pattern.
func await(t *testing.T, url, pattern string) {
	t.Helper()
	harness.Eventually(t, url+" to match "+pattern, func() error {
		if got := get(t, client, url); !regexp.MustCompile(pattern).MatchString(got) {
			return fmt.Errorf("it is %.4000s", got)
		}
		return nil
	})
}

// scrape returns the samples by name and labels, as they are written.
func scrape(t *testing.T, url string) map[string]float64 {
	t.Helper()
	text, ok := strings.CutPrefix(get(t, client, url+"/metrics"), "200 ")
	if !ok {
		t.Fatal(text)
	}
	samples := map[string]float64{}
	for line := range strings.Lines(text) {
		if i := strings.LastIndexByte(line, ' '); line[0] != '#' {
			value, err := strconv.ParseFloat(strings.TrimSpace(line[i:]), 64)
			must(t, err)
			samples[line[:i]] = value
		}
	}
	return samples
}

// awaitSamples waits until the sums over some processes have these values.
func awaitSamples(t *testing.T, want map[string]float64, urls ...string) {
	t.Helper()
	harness.Eventually(t, "the metrics", func() (err error) {
		sums := map[string]float64{}
		for _, url := range urls {
			for name, value := range scrape(t, url) {
				sums[name] += value
			}
		}
		for name, value := range want {
			if got, ok := sums[name]; !ok || got != value {
				err = errors.Join(err, fmt.Errorf("%s is %v (exported: %v), want %v", name, got, ok, value))
			}
		}
		return err
	})
}

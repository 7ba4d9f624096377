package statuspage

import (
	"fmt"
	"strconv"

	"github.com/docker/go-units"
)

func showBytes(n int64) string {
	format := "%.1f %s"
	if n < 1024 {
		format = "%.0f %s"
	}
	return units.CustomSize(format, float64(n), 1024, []string{"B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"})
}

func showNumber(n int64) string {
	text := strconv.FormatInt(n, 10)
	for i := len(text) - 3; i > 0 && n > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return showNumber(int64(n)) + " " + noun
}

// share returns a percentage from 0 to 100.
func share[N int | int64](part, whole N) float64 {
	return min(100*float64(max(part, 0))/float64(max(whole, 1)), 100)
}

// percent rounds down, so that it says 100% only when all is done.
func percent[N int | int64](part, whole N) string {
	return fmt.Sprintf("%d%%", int(share(part, whole)))
}

package main

import "testing"

func TestAFrameIsCutToTheScreen(t *testing.T) {
	got := screenful("an overlong première line\n2\n3\n4\n5\n", 18, 4)
	if want := "\x1b[H\x1b[Kan overlong premiè\n\x1b[K2\n\x1b[K(3 more lines)\n\x1b[J"; got != want {
		t.Errorf("got %q", got)
	}
}

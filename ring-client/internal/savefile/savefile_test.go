package savefile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"
)

// writing returns a function that writes text and then ends with result.
func writing(text string, result error) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return errors.Join(err, result)
	}
}

// expectFiles requires dir to hold these texts, in the order of their names.
func expectFiles(t *testing.T, dir string, want ...string) {
	t.Helper()
	files, err := os.ReadDir(dir)
	var got []string
	for _, f := range files {
		text, _ := os.ReadFile(filepath.Join(dir, f.Name()))
		got = append(got, string(text))
	}
	if err != nil || !slices.Equal(got, want) {
		t.Fatalf("%v hold %q, want %q: %v", files, got, want, err)
	}
}

func TestDirectoryKeepsEveryBackup(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "not", "*", "yet")
	at := time.Date(2020, 1, 2, 3, 4, 5, 0, time.FixedZone("", 3600))
	for _, want := range []string{"keys-20200102T020405.000Z.jsonl", "keys-20200102T020405.001Z.jsonl"} {
		if path, err := addTo(dir, "keys-*.jsonl", at, writing(want[21:24], nil)); err != nil || path != filepath.Join(dir, want) {
			t.Fatalf("wrote %q, %v", path, err)
		}
	}
	if _, err := Write(dir, "keys-*.jsonl", writing("half", io.ErrShortWrite)); !errors.Is(err, io.ErrShortWrite) {
		t.Errorf("a failed backup gave %v", err)
	}
	if _, err := Write(dir, "keys-*.jsonl", writing("latest", nil)); err != nil {
		t.Error(err)
	}
	expectFiles(t, dir, "000", "001", "latest")

	if _, err := Write(dir+"/new/", "*", writing("first", nil)); err != nil {
		t.Error(err)
	}
	expectFiles(t, dir+"/new", "first")
}

func TestFileIsReplacedOnlyByAWholeOne(t *testing.T) {
	dir := t.TempDir()
	file, link := filepath.Join(dir, "file"), filepath.Join(t.TempDir(), "link")
	if _, err := Write(file, "", writing("old", nil)); errors.Join(err, os.Symlink(file, link)) != nil {
		t.Fatal(err)
	}
	if _, err := Write(link, "", writing("half", io.ErrShortWrite)); err == nil {
		t.Error("a failed backup gave no error")
	}
	expectFiles(t, dir, "old")
	if _, err := Write(link, "", writing("new", nil)); err != nil {
		t.Error(err)
	}
	expectFiles(t, dir, "new")
}

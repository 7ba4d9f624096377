package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"slices"
)

// measured is a suite's result, and the report that tells how it was taken.
type measured struct {
	*suiteResult
	run *report
}

// results holds the latest result of each suite, by name.
type results map[string]measured

// save replaces a suite's file in dir with a report of that suite alone.
func (r report) save(dir string, result suiteResult) error {
	r.Suites = []suiteResult{result}
	var b bytes.Buffer
	if err := r.writeJSON(&b); err != nil {
		return err
	}
	path := filepath.Join(dir, result.Name+".json")
	if err := os.WriteFile(path+".new", b.Bytes(), 0o644); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}

// readResults reads the reports in dir. One with no date is as old as its file.
func readResults(dir string) (results, error) {
	files, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	latest := results{}
	for _, file := range files {
		path := filepath.Join(dir, file.Name())
		if filepath.Ext(path) != ".json" {
			continue
		}
		info, err := os.Stat(path)
		if err != nil {
			return nil, err
		}
		if info.Size() == 0 {
			log.Printf("passing over %q, which is empty", path)
			continue
		}
		text, err := os.ReadFile(path)
		if err != nil {
			return nil, err
		}
		r, err := parseReport(text)
		if err != nil {
			return nil, fmt.Errorf("%q is not a report of --save or --json: %w", path, err)
		}
		if r.Date.IsZero() {
			r.Date = info.ModTime()
		}
		for i, s := range r.Suites {
			if old, ok := latest[s.Name]; len(s.Rows) > 0 && (!ok || !r.Date.Before(old.run.Date)) {
				latest[s.Name] = measured{&r.Suites[i], r}
			}
		}
	}
	if len(latest) == 0 {
		return nil, fmt.Errorf("%q holds no results; make some with --save", dir)
	}
	return latest, nil
}

func parseReport(text []byte) (*report, error) {
	var r report
	if err := json.Unmarshal(text, &r); err != nil {
		return nil, err
	}
	if r.Version != reportVersion {
		return nil, fmt.Errorf("its version is %d, not %d", r.Version, reportVersion)
	}
	for _, s := range r.Suites {
		if slices.ContainsFunc(s.Rows, func(r rowResult) bool { return r.Figure == nil || (r.Over == nil) != (r.Ratio == nil) }) {
			return nil, fmt.Errorf("a row of suite %q lacks a figure", s.Name)
		}
	}
	return &r, nil
}

// Package scenarios_test plays the scripts in testdata. README.md says how to read them.
package scenarios_test

import (
	"testing"

	"github.com/cockroachdb/datadriven"

	"github.com/ringkv/ring/libring/internal/testing/scenario"
)

func TestScenarios(t *testing.T) { datadriven.Walk(t, "testdata", scenario.Run) }

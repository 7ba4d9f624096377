#!/usr/bin/env bash
# Bugs in reloads, listeners and error messages. scripts/mutants reads this file.

test_mutant never-retry-reload daemon/reload/watch.go \
	'if changed || refused {' \
	'if changed {' \
	TestARefusalIsRetriedThoughNoFileChanges
test_mutant wait-for-http-body daemon/monitor/conns.go \
	'r.ContentLength != 0' \
	'false' \
	'TestIdleSocketsMakeWayForAProbe/a_body_that_is_due'
test_mutant echo-stray-argument ../setting/redact.go \
	'suggested && slices.Contains(args, word)' \
	'suggested || slices.Contains(args, word)' \
	TestRedact

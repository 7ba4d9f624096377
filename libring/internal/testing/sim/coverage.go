package sim

import (
	"fmt"
	"strings"
)

// situation is something that the seeds must reach for a pass to mean much.
type situation int

const (
	acknowledged situation = iota
	redirected
	inDoubt
	gaveUp
	outOfMemory
	answeredLost
	takeover
	deposedAlive
	twoCoordinators
	degradedMode
	parityReplaced
	twoShardsRebuilt
	handoff
	seatsExchanged
	gracefulExit
	killedTakingOver
	killedInRebuild
	instantRestart
	restartedEverything
	pausedMidTurn
	falseSignOfDeath
	deposedOnFalseSign
	halfOpenReplaced
	returnedTogether
	badFrame
	servedLeaderless
	deposedCommit
	unseenCommit
	loss
	lossAccepted
	lossForced
	drained
	memgestDeleted
	expired
	dateSetBack
	evicted
	bundleRead
	scanFinished
	scrubbed
	flipRepaired
	damageFound
	holderRefused
	holderRestarted
	slotsHandedOff
	handoffCalledOff
	killedInHandoff
	planDone
	planCancelled
	groupRetired
	relayEnded
	ruleSet
	fallbackServed
	upgradeRefused
	upgradeFinished
	treeCopied
	orphanFreed
	pageAwaited
	pageHandedOff
	brokenTreeDropped
	stringPatched
	patchedInHandoff
	situations
)

var situationNames = [situations]string{
	acknowledged:        "command acknowledged",
	redirected:          "command redirected",
	inDoubt:             "write left in doubt",
	gaveUp:              "command gave up waiting",
	outOfMemory:         "write refused for memory",
	answeredLost:        "command answered LOST",
	takeover:            "shard taken over",
	deposedAlive:        "living coordinator deposed",
	twoCoordinators:     "old coordinator asked after a write",
	degradedMode:        "survivor took a second seat",
	parityReplaced:      "redundant seat lost",
	twoShardsRebuilt:    "two coded shards rebuilt at once",
	handoff:             "seat handed over",
	seatsExchanged:      "cycle of seats returned home",
	gracefulExit:        "node left gracefully",
	killedTakingOver:    "node killed while taking a seat",
	killedInRebuild:     "second failure in a rebuild",
	instantRestart:      "node restarted at once",
	restartedEverything: "every node restarted",
	pausedMidTurn:       "node paused within a turn",
	falseSignOfDeath:    "living node seemed dead",
	deposedOnFalseSign:  "coordinator deposed on a false sign",
	halfOpenReplaced:    "half-open connection replaced",
	returnedTogether:    "too many nodes left and came back",
	badFrame:            "garbled frame refused",
	servedLeaderless:    "command served with no leader",
	deposedCommit:       "deposed leader tried to commit",
	unseenCommit:        "commit outlived its proposer",
	loss:                "shard of a memgest lost",
	lossAccepted:        "loss accepted",
	lossForced:          "silent hosts written off by force",
	drained:             "memgest drained into another",
	memgestDeleted:      "memgest deleted",
	expired:             "key expired",
	dateSetBack:         "date set back after an expiry",
	evicted:             "key evicted",
	bundleRead:          "keys read together",
	scanFinished:        "scan finished",
	scrubbed:            "scrub finished under load",
	flipRepaired:        "flipped bit repaired",
	damageFound:         "damaged memory found under load",
	holderRefused:       "damaged holder refused to answer",
	holderRestarted:     "holder left behind by a quorum",
	slotsHandedOff:      "slots handed off",
	handoffCalledOff:    "handoff called off",
	killedInHandoff:     "node killed in a handoff",
	planDone:            "plan carried out",
	planCancelled:       "plan cancelled",
	groupRetired:        "group retired",
	relayEnded:          "seat lost while batches were relayed",
	ruleSet:             "rule set",
	fallbackServed:      "fallback served",
	upgradeRefused:      "upgrade refused",
	upgradeFinished:     "upgrade finished under faults",
	treeCopied:          "background copy finished",
	orphanFreed:         "orphaned page freed",
	pageAwaited:         "page decoded on demand",
	pageHandedOff:       "page handed off",
	brokenTreeDropped:   "broken tree dropped",
	stringPatched:       "string changed in place",
	patchedInHandoff:    "string changed in place in a handoff",
}

// Coverage counts how often each situation arose.
type Coverage [situations]int

// Add adds another run's counts.
func (c *Coverage) Add(other Coverage) {
	for s, n := range other {
		c[s] += n
	}
}

// Missing names the situations that never arose.
func (c *Coverage) Missing() (names []string) {
	for s, n := range c {
		if n == 0 {
			names = append(names, situationNames[s])
		}
	}
	return names
}

// String returns a table of the counts.
func (c *Coverage) String() string {
	var b strings.Builder
	for s, n := range c {
		fmt.Fprintf(&b, "%10d  %s\n", n, situationNames[s])
	}
	return b.String()
}

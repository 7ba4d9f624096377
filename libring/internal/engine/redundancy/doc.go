// Package redundancy keeps an arena's copies and parities in step with it, and
// rebuilds either side from the other.
//
// A Primary is the coordinator's end: an arena, and a log of batches that go to
// every holder in order. A Store is a holder's end. A copy is treated as a
// parity over one block, so both run the same code.
//
// Invariants:
//   - A holder applies batch n only right after n-1, so no delta counts twice.
//   - A holder has a cursor. It reflects the blocks below the cursor as of its
//     last batch, and nothing of the rest. At wire.Complete it has them all.
//   - A coordinator waits for a holder from the moment that it may be complete.
//   - Every holder keeps each batch until all holders have it, so a new
//     coordinator can roll them all forward to the longest log.
//   - Frames may be lost but not reordered. Whoever waits for an answer asks
//     again; nobody needs to be told that a link broke.
//
// The node passes on only frames of the current epoch.
//
// The scripts in ../scenarios show all of this, one frame at a time.
package redundancy

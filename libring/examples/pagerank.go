package main

import (
	"context"
	"encoding/json"
	"fmt"

	ring "github.com/ringkv/ring/libring"
)

// pagerank stores an iteration's result more safely as it gets dearer to redo.
func pagerank(ctx context.Context, client *ring.Client) {
	const key, rounds = "example:ranks", 30
	links := [][]int{{1, 2}, {2}, {0}, {2}}
	must(client.Put(ctx, key, []byte("[0.25,0.25,0.25,0.25]"), ring.InMemgest("rep1")))

	var ranks []float64
	for round := 1; round <= rounds; round++ {
		check(json.Unmarshal(must(client.Get(ctx, key)).Value, &ranks))
		ranks = spread(ranks, links)
		must(client.Put(ctx, key, must(json.Marshal(ranks))))
		switch round {
		case rounds / 2:
			must(client.Move(ctx, key, "rep3"))
		case rounds:
			must(client.Move(ctx, key, "srs32"))
		}
		if round == 1 || round%(rounds/2) == 0 {
			describe(ctx, client, fmt.Sprint("round ", round), key)
		}
	}
	fmt.Printf("ranks: %.2f\n", ranks)
	check(client.Delete(ctx, key))
}

// spread passes each page's rank on to the pages that it links to.
func spread(ranks []float64, links [][]int) []float64 {
	const damping = 0.85
	next := make([]float64, len(ranks))
	for page, targets := range links {
		next[page] += (1 - damping) / float64(len(ranks))
		for _, target := range targets {
			next[target] += damping * ranks[page] / float64(len(targets))
		}
	}
	return next
}

package members

import "math/rand/v2"

// DistinctRanks returns count different ranks below length, in random order. Its
// cost depends on count alone, which is at most length.
func DistinctRanks(random *rand.Rand, length, count int) []int {
	// This is the start of a shuffle of all ranks. Only those that have moved are stored.
	moved := make(map[int]int, count)
	at := func(i int) int {
		if rank, ok := moved[i]; ok {
			return rank
		}
		return i
	}
	ranks := make([]int, count)
	for i := range ranks {
		j := i + random.IntN(length-i)
		ranks[i], moved[j] = at(j), at(i)
	}
	return ranks
}

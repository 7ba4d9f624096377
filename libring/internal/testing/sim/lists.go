package sim

import (
	"slices"
	"strconv"

	"github.com/ringkv/ring/libring/resp"
)

// listType's words are its elements, in order.
var listType = &collectionType{
	name:     "list",
	readAll:  func(key string) [][]string { return [][]string{{"LRANGE", key, "0", "-1"}} },
	contents: func(replies []resp.Value) []string { return wordsOf(replies...) },
	grow:     growList,
	shrink:   shrinkList,
	probe:    probeList,
	blockingPop: func(key, seconds string) step {
		return stepOf(func(list []string) (after, reply []string) {
			if len(list) == 0 {
				return nil, nil
			}
			return list[1:], []string{key, list[0]}
		}, "BLPOP", key, seconds)
	},
}

func growList(w *world, key string, n int) step {
	added := make([]string, n)
	for i := range added {
		added[i] = w.newElement()
	}
	command, left := "RPUSH", w.oneIn(3)
	if left {
		command = "LPUSH"
	}
	push := stepOf(func(list []string) (after, reply []string) {
		if !left {
			return append(list, added...), number(len(list) + n)
		}
		after = slices.Clone(added)
		slices.Reverse(after)
		return append(after, list...), number(len(list) + n)
	}, append([]string{command, key}, added...)...)
	if !w.oneIn(4) {
		return push
	}
	i, replacement := w.rng.IntN(30), w.newElement()
	return push.then(stepOf(func(list []string) (after, reply []string) {
		if i >= len(list) {
			return list, []string{"ERR"}
		}
		list[i] = replacement
		return list, []string{"OK"}
	}, "LSET", key, strconv.Itoa(i), replacement))
}

func shrinkList(w *world, key string) step {
	n := pick(w.rng, 1, 1, 2, 4, 12, 30)
	switch w.rng.IntN(4) {
	case 0:
		return stepOf(func(list []string) (after, reply []string) {
			return list[min(1, len(list)):min(n+1, len(list))], []string{"OK"}
		}, "LTRIM", key, "1", strconv.Itoa(n))
	case 1:
		return stepOf(func(list []string) (after, reply []string) {
			left := max(len(list)-n, 0)
			slices.Reverse(list[left:])
			return list[:left], list[left:]
		}, "RPOP", key, strconv.Itoa(n))
	}
	return stepOf(func(list []string) (after, reply []string) {
		return list[min(n, len(list)):], list[:min(n, len(list))]
	}, "LPOP", key, strconv.Itoa(n))
}

func probeList(w *world, key string) step {
	if w.oneIn(3) {
		return stepOf(func(list []string) (after, reply []string) { return list, number(len(list)) }, "LLEN", key)
	}
	i := w.rng.IntN(30)
	return stepOf(func(list []string) (after, reply []string) {
		return list, list[min(i, len(list)):min(i+1, len(list))]
	}, "LINDEX", key, strconv.Itoa(i))
}

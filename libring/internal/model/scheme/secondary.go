package scheme

import "strconv"

// placeSecondaries finds seats for the secondaries of re(k,m), and reports
// whether the result survives every set of m+1 failures. Each goes to the next
// coordinator, as RE-Store staggers them. Where that is not enough, more and
// more of them go to redundant seats that hold no parity.
func (l *Layout) placeSecondaries(d int) bool {
	free := d - l.M
	for moved := range l.Shards + 1 {
		if moved > 0 && free == 0 {
			break
		}
		if moved == 0 && l.Shards == 1 {
			continue
		}
		for shard := range l.Shards {
			if l.copies[shard] = 1 << ((shard + 1) % l.Shards); shard < moved {
				l.copies[shard] = 1 << (l.Shards + l.M + shard%free)
			}
		}
		stock, domains := l.Full(l.Shards+d), make([]string, l.Shards+d)
		for seat := range stock {
			domains[seat] = stock[seat].Domain
		}
		if l.outlasts(stock, domains, l.Survives(), l.All()) {
			return true
		}
	}
	return false
}

// Full returns the stock of a healthy group with this many seats, each in a
// domain of its own.
func (l *Layout) Full(seats int) []Stock {
	stock := make([]Stock, seats)
	for seat := range stock {
		stock[seat] = Stock{Seat: seat, Domain: strconv.Itoa(seat), Whole: seat < l.Shards, Holds: l.Holds(seat, false)}
	}
	return stock
}

package model

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// The items of a bill.
const (
	memoryItem = iota
	readItem
	writeItem
	trafficItem
	egressItem
	items
)

var itemNames = [items]string{"memory", "read", "write", "traffic", "egress"}

// price is one --price flag: [SCHEME:]ITEM=AMOUNT.
type price struct {
	scheme string // empty for every scheme
	item   int
	amount float64
}

func (p *price) UnmarshalText(flag []byte) error {
	text := string(flag)
	equals := strings.LastIndex(text, "=")
	if equals < 0 {
		return fmt.Errorf("%.60q is not a price; write it like memory=3.5 or 'srs(3,2):write=0.1'", text)
	}
	colon := strings.LastIndex(text[:equals], ":")
	name := strings.ToLower(strings.TrimSpace(text[colon+1 : equals]))
	item := slices.Index(itemNames[:], strings.TrimSuffix(name, "s"))
	if item < 0 {
		item = slices.Index(itemNames[:], name)
	}
	if item < 0 {
		return fmt.Errorf("%.60q is not something with a price; use %s", name, strings.Join(itemNames[:], ", "))
	}
	amount, err := strconv.ParseFloat(strings.TrimSpace(text[equals+1:]), 64)
	if err != nil {
		return fmt.Errorf("%.60q is not an amount; write one number with no currency, like 0.25, and repeat --price for more", text[equals+1:])
	}
	*p = price{strings.TrimSpace(text[:max(colon, 0)]), item, amount}
	return within("the price of "+itemNames[item], amount, 0, 1e12)
}

// isFor reports whether the price names this scheme, in any spelling.
func (p price) isFor(scheme placed) bool {
	named, err := place(p.scheme, scheme.shape)
	return err == nil && named.String() == scheme.String()
}

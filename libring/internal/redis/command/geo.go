package command

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"

	"github.com/ringkv/ring/libring/internal/engine/collection/geo"
)

// A geospatial index is a sorted set whose scores stand for places; see package geo.

func geoCommands() []*Command {
	const (
		read, grow = ReadOnly, Write | DenyOOM
		unit       = " M | KM | FT | MI"
		order      = " [ASC | DESC] [COUNT n [ANY]]"
		with       = " [WITHCOORD] [WITHDIST] [WITHHASH]"
		store      = " [STORE key | STOREDIST key]"
		search     = " FROMMEMBER member | FROMLONLAT longitude latitude BYRADIUS radius | BYBOX width height" + unit + order
		atPoint    = "key longitude latitude radius" + unit + order + with
		atMember   = "key member radius" + unit + order + with
	)
	storeFrom := func(i int) KeyRange {
		find := func(args [][]byte) [][]byte { return geoDestination(args[i:]) }
		return oneKey.and(find, keyAfter("STORE", i), keyAfter("STOREDIST", i))
	}
	return []*Command{
		onCollections("geoadd", -5, grow, oneKey, geoadd, "key [NX | XX] [CH] longitude latitude member [longitude latitude member ...]", "Adds places to a sorted set."),
		onCollections("geopos", -2, read, oneKey, geopos, "key [member ...]", "Returns the coordinates of members."),
		onCollections("geohash", -2, read, oneKey, geohash, "key [member ...]", "Returns the geohashes of members."),
		onCollections("geodist", -4, read, oneKey, geodist, "key member member ["+unit[1:]+"]", "Returns the distance between two members."),
		onCollections("geosearch", -7, read, oneKey, geosearch, "key"+search+with, "Returns the members in a circle or a box."),
		onCollections("geosearchstore", -8, grow, twoKeys, geosearchstore, "destination source"+search+" [STOREDIST]", "Stores the members in a circle or a box."),
		onCollections("georadius", -6, grow, storeFrom(6), georadius(aroundPoint, true), atPoint+store, "Returns or stores the members near a point."),
		onCollections("georadius_ro", -6, read, oneKey, georadius(aroundPoint, false), atPoint, "Returns the members near a point."),
		onCollections("georadiusbymember", -5, grow, storeFrom(5), georadius(aroundMember, true), atMember+store, "Returns or stores the members near a member."),
		onCollections("georadiusbymember_ro", -5, read, oneKey, georadius(aroundMember, false), atMember, "Returns the members near a member."),
	}
}

// geoDestination returns the key after the last STORE or STOREDIST among GEORADIUS's options.
func geoDestination(options [][]byte) (key [][]byte) {
	for i := 0; i+1 < len(options); i++ {
		if is(options[i], "store") || is(options[i], "storedist") {
			i++
			key = options[i : i+1]
		}
	}
	return key
}

// pointArgs reads a longitude and a latitude, or replies with the error.
func pointArgs(c *Call, args [][]byte) (p geo.Point, ok bool) {
	if p.Longitude, ok = doubleArg(c, args[0], errNotDouble); ok {
		p.Latitude, ok = doubleArg(c, args[1], errNotDouble)
	}
	if ok && !p.Valid() {
		pair := fmt.Sprintf("%f,%f", p.Longitude, p.Latitude)
		c.Fail("ERR invalid longitude,latitude pair " + strings.NewReplacer("+Inf", "inf", "Inf", "inf").Replace(pair))
		return p, false
	}
	return p, ok
}

// unitArg returns the metres in a unit, or replies with the error.
func unitArg(c *Call, arg []byte) (metres float64, ok bool) {
	switch {
	case is(arg, "m"):
		return 1, true
	case is(arg, "km"):
		return 1000, true
	case is(arg, "ft"):
		return 0.3048, true
	case is(arg, "mi"):
		return 1609.34, true
	}
	c.Fail("ERR unsupported unit provided. please use M, KM, FT, MI")
	return 0, false
}

func replyDistance(c *Call, distance float64) {
	var buf [longestDouble]byte
	c.Bulk(strconv.AppendFloat(buf[:0], distance, 'f', 4, 64))
}

func replyPoint(c *Call, p geo.Point) {
	c.Array(2)
	for _, degrees := range [...]float64{p.Longitude, p.Latitude} {
		var buf [longestDouble]byte
		text := strconv.AppendFloat(buf[:0], degrees, 'f', 17, 64)
		c.DoubleText(bytes.TrimSuffix(bytes.TrimRight(text, "0"), []byte(".")))
	}
	c.Spend(2 * ItemWork)
}

func geoadd(c *Call, args [][]byte) {
	var o zaddOptions
	triples := args[2:]
	for len(triples) > 0 && (is(triples[0], "nx") || is(triples[0], "xx") || is(triples[0], "ch")) {
		o.parse(triples[:1])
		triples = triples[1:]
	}
	if len(triples) == 0 || len(triples)%3 != 0 || (o.nx && o.xx) {
		c.Fail(errSyntax)
		return
	}
	var few [8]scoredMember
	members := few[:0]
	for ; len(triples) > 0; triples = triples[3:] {
		p, ok := pointArgs(c, triples)
		if !ok {
			return
		}
		members = append(members, scoredMember{triples[2], p.Score()})
	}
	addScored(c, args[1], members, o)
}

// replyForPlaces replies with an array that has an element for each member in a request.
func replyForPlaces(c *Call, args [][]byte, present func(*Call, geo.Point), absent func()) {
	set, ok := c.readSortedSet(args[1])
	if !ok {
		return
	}
	c.Array(len(args) - 2)
	for _, member := range args[2:] {
		c.Spend(ItemWork)
		if score, found := set.Score(member); found {
			present(c, geo.PointOf(score))
		} else {
			absent()
		}
	}
}

func geopos(c *Call, args [][]byte) { replyForPlaces(c, args, replyPoint, c.NullArray) }

func geohash(c *Call, args [][]byte) {
	replyForPlaces(c, args, func(c *Call, p geo.Point) { c.Text(p.Geohash()) }, c.Null)
}

func geodist(c *Call, args [][]byte) {
	unit := 1.0
	if len(args) > 5 {
		c.Fail(errSyntax)
		return
	}
	if len(args) == 5 {
		var ok bool
		if unit, ok = unitArg(c, args[4]); !ok {
			return
		}
	}
	set, ok := c.readSortedSet(args[1])
	if !ok {
		return
	}
	from, hasFrom := set.Score(args[2])
	if to, hasTo := set.Score(args[3]); hasFrom && hasTo {
		replyDistance(c, geo.Distance(geo.PointOf(from), geo.PointOf(to))/unit)
	} else {
		c.Null()
	}
}

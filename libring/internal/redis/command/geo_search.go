package command

import (
	"cmp"
	"slices"

	"github.com/ringkv/ring/libring/internal/engine/collection/geo"
)

// geoCentre is how a search's centre is given.
type geoCentre uint8

const (
	aroundPoint geoCentre = iota + 1
	aroundMember
)

// geoQuery is a request of GEOSEARCH or its kin. Each of its methods that reports false
// has replied with the error.
type geoQuery struct {
	set sortedSet
	// isSearch is for GEOSEARCH and GEOSEARCHSTORE, whose shape is among the options.
	isSearch bool
	mayStore bool

	centre geoCentre
	shape  geo.Shape
	// unit is in metres. It is zero until the shape's size is known.
	unit float64

	withDistance, withHash, withPoint bool
	// order is 1 for the nearest first, -1 for the farthest, and 0 for neither.
	order int
	count int64
	// anyWillDo ends the search as soon as count members are found.
	anyWillDo bool

	storing, storeDistance bool
	destination            []byte
}

// geoMatch is a member that a search has found. Its distance is in the query's unit.
type geoMatch struct {
	scoredMember
	distance float64
}

func georadius(centre geoCentre, mayStore bool) Handler {
	return func(c *Call, args [][]byte) {
		q, ok := geoQuery{mayStore: mayStore}, false
		if q.set, ok = c.readSortedSet(args[1]); !ok {
			return
		}
		options := args[5:]
		switch {
		case centre == aroundPoint:
			ok, options = q.fromPoint(c, args[2:]) && q.byRadius(c, args[4:]), args[6:]
		case q.set.col.Exists: // Redis checks no radius around a member of a missing key
			ok = q.fromMember(c, args[2]) && q.byRadius(c, args[3:])
		}
		if ok {
			q.run(c, args[0], options)
		}
	}
}

func geosearch(c *Call, args [][]byte) {
	if set, ok := c.readSortedSet(args[1]); ok {
		q := geoQuery{set: set, isSearch: true}
		q.run(c, args[0], args[2:])
	}
}

func geosearchstore(c *Call, args [][]byte) {
	if set, ok := c.readSortedSet(args[2]); ok {
		q := geoQuery{set: set, isSearch: true, storing: true, destination: args[1]}
		q.run(c, args[0], args[3:])
	}
}

func (q *geoQuery) fromPoint(c *Call, args [][]byte) (ok bool) {
	q.centre = aroundPoint
	q.shape.Centre, ok = pointArgs(c, args)
	return ok
}

func (q *geoQuery) fromMember(c *Call, member []byte) bool {
	score, found := q.set.Score(member)
	if !found && q.set.col.Exists {
		c.Fail("ERR could not decode requested zset member")
		return false
	}
	q.centre, q.shape.Centre = aroundMember, geo.PointOf(score)
	return true
}

func (q *geoQuery) byRadius(c *Call, args [][]byte) bool {
	radius, ok := doubleArg(c, args[0], "ERR need numeric radius")
	if !ok {
		return false
	}
	if radius < 0 {
		c.Fail("ERR radius cannot be negative")
		return false
	}
	q.unit, ok = unitArg(c, args[1])
	q.shape.HalfWidth, q.shape.HalfHeight = radius*q.unit, radius*q.unit
	return ok
}

func (q *geoQuery) byBox(c *Call, args [][]byte) bool {
	width, ok := doubleArg(c, args[0], "ERR need numeric width")
	if !ok {
		return false
	}
	height, ok := doubleArg(c, args[1], "ERR need numeric height")
	if !ok {
		return false
	}
	if width < 0 || height < 0 {
		c.Fail("ERR height or width cannot be negative")
		return false
	}
	q.unit, ok = unitArg(c, args[2])
	q.shape.Box, q.shape.HalfWidth, q.shape.HalfHeight = true, width*q.unit/2, height*q.unit/2
	return ok
}

func (q *geoQuery) limitTo(c *Call, arg []byte) (ok bool) {
	if q.count, ok = intArg(c, arg); ok && q.count <= 0 {
		c.Fail("ERR COUNT must be > 0")
		return false
	}
	return ok
}

// option reads one option, and returns how many of the arguments after it are its own.
func (q *geoQuery) option(c *Call, word []byte, rest [][]byte) (used int, ok bool) {
	switch {
	case is(word, "withdist"):
		q.withDistance = true
	case is(word, "withhash"):
		q.withHash = true
	case is(word, "withcoord"):
		q.withPoint = true
	case is(word, "any"):
		q.anyWillDo = true
	case is(word, "asc"):
		q.order = 1
	case is(word, "desc"):
		q.order = -1
	case is(word, "count") && len(rest) >= 1:
		return 1, q.limitTo(c, rest[0])
	case q.mayStore && (is(word, "store") || is(word, "storedist")) && len(rest) >= 1:
		q.storing, q.storeDistance, q.destination = true, is(word, "storedist"), rest[0]
		return 1, true
	case q.isSearch && q.storing && is(word, "storedist"):
		q.storeDistance = true
	case q.isSearch && is(word, "frommember") && len(rest) >= 1 && q.centre != aroundPoint:
		return 1, q.fromMember(c, rest[0])
	case q.isSearch && is(word, "fromlonlat") && len(rest) >= 2 && q.centre != aroundMember:
		return 2, q.fromPoint(c, rest)
	case q.isSearch && is(word, "byradius") && len(rest) >= 2 && !q.shape.Box:
		return 2, q.byRadius(c, rest)
	case q.isSearch && is(word, "bybox") && len(rest) >= 3 && (q.shape.Box || q.unit == 0):
		return 3, q.byBox(c, rest)
	default:
		c.Fail(errSyntax)
		return 0, false
	}
	return 0, true
}

// details returns how many things a reply says of each member, besides its name.
func (q *geoQuery) details() (n int) {
	for _, wanted := range [...]bool{q.withDistance, q.withHash, q.withPoint} {
		if wanted {
			n++
		}
	}
	return n
}

func (q *geoQuery) run(c *Call, name []byte, options [][]byte) {
	for len(options) > 0 {
		used, ok := q.option(c, options[0], options[1:])
		if !ok {
			return
		}
		options = options[1+used:]
	}
	const incompatible = " is not compatible with WITHDIST, WITHHASH and WITHCOORD options"
	switch {
	case q.storing && q.details() > 0 && q.isSearch:
		c.Fail("ERR GEOSEARCHSTORE" + incompatible)
	case q.storing && q.details() > 0:
		c.Fail("ERR STORE option in GEORADIUS" + incompatible)
	case q.isSearch && q.centre == 0:
		c.Fail("ERR exactly one of FROMMEMBER or FROMLONLAT can be specified for " + string(name))
	case q.isSearch && q.unit == 0:
		c.Fail("ERR exactly one of BYRADIUS and BYBOX can be specified for " + string(name))
	case q.anyWillDo && q.count == 0:
		c.Fail("ERR the ANY argument requires COUNT argument")
	case q.storing:
		q.store(c, q.result(c))
	default:
		q.reply(c, q.result(c))
	}
}

func (q *geoQuery) search(c *Call) (matches []geoMatch) {
	for _, r := range q.shape.Ranges() {
		c.Spend(ItemWork)
		for member, score := range q.set.Range(q.set.CountBelowScore(r.Low, false), q.set.CountBelowScore(r.High, false), false) {
			c.Spend(ItemWork)
			if distance, inside := q.shape.Contains(geo.PointOf(score)); inside {
				matches = append(matches, geoMatch{scoredMember{member, score}, distance / q.unit})
			}
			if q.anyWillDo && int64(len(matches)) == q.count {
				return matches
			}
		}
	}
	return matches
}

func (q *geoQuery) result(c *Call) []geoMatch {
	matches := q.search(c)
	if q.order == 0 && q.count > 0 && !q.anyWillDo {
		q.order = 1
	}
	if q.order != 0 {
		slices.SortStableFunc(matches, func(a, b geoMatch) int { return q.order * cmp.Compare(a.distance, b.distance) })
	}
	if q.count > 0 {
		matches = matches[:min(q.count, int64(len(matches)))]
	}
	return matches
}

func (q *geoQuery) store(c *Call, matches []geoMatch) {
	members := make([]scoredMember, len(matches))
	for i, m := range matches {
		if members[i] = m.scoredMember; q.storeDistance {
			members[i].score = m.distance
		}
	}
	sortByScore(c, members) // pages that are filled in order end up full
	storeSortedSet(c, q.destination, members)
}

func (q *geoQuery) reply(c *Call, matches []geoMatch) {
	c.Array(len(matches))
	for _, m := range matches {
		if n := q.details(); n > 0 {
			c.Array(1 + n)
		}
		c.Bulk(m.member)
		if q.withDistance {
			replyDistance(c, m.distance)
		}
		if q.withHash {
			c.Int(int64(m.score))
		}
		if q.withPoint {
			replyPoint(c, geo.PointOf(m.score))
		}
	}
}

// Package geo turns places on the Earth into scores of a sorted set, as Redis does.
//
// The map is a grid of 2^26 by 2^26 cells. A place's score is its cell's row and column
// with their bits interleaved, the row's in the even positions. A cell of any coarser
// grid is therefore one range of scores.
//
// A product that is then added to is converted with float64, which keeps the compiler
// from fusing the two and so rounding differently on some processors.
package geo

import "math"

const (
	finestLevel = 26
	// maxLatitude is where the Web Mercator map ends.
	maxLatitude  = 85.05112878
	maxLongitude = 180
	// earthRadius is in metres, as are all distances here.
	earthRadius      = 6372797.560856
	radiansPerDegree = float64(math.Pi) / 180
)

// Point is a place, in degrees.
type Point struct{ Longitude, Latitude float64 }

// Valid reports whether the point is on the map.
func (p Point) Valid() bool {
	return math.Abs(p.Longitude) <= maxLongitude && math.Abs(p.Latitude) <= maxLatitude
}

// Score returns the score of a valid point.
func (p Point) Score() float64 { return float64(cellOf(p, finestLevel).bits()) }

// PointOf returns the middle of the cell that a score stands for.
func PointOf(score float64) Point {
	c := cell{level: finestLevel}
	for i, bits := 0, uint64(int64(score)); bits != 0; i, bits = i+1, bits>>2 {
		c.row |= uint32(bits&1) << i
		c.column |= uint32(bits>>1&1) << i
	}
	a := c.area()
	return Point{min((a.west+a.east)/2, maxLongitude), min((a.south+a.north)/2, maxLatitude)}
}

// Geohash returns the point's standard geohash, whose map goes from pole to pole. A score
// has too few bits for the eleventh character, which is always 0.
func (p Point) Geohash() string {
	const alphabet = "0123456789bcdefghjkmnpqrstuvwxyz"
	c := cellOf(p, finestLevel)
	c.row = gridIndex(p.Latitude, 90, finestLevel)
	text, bits := []byte("00000000000"), c.bits()
	for i := range 10 {
		text[i] = alphabet[bits>>(2*finestLevel-5*(i+1))&31]
	}
	return string(text)
}

func radians(degrees float64) float64 { return float64(degrees * radiansPerDegree) }

// Distance returns the length of the shortest way between two points on a sphere.
func Distance(a, b Point) float64 {
	across := math.Sin((radians(b.Longitude) - radians(a.Longitude)) / 2)
	if across == 0 {
		return northSouthDistance(a, b)
	}
	from, to := radians(a.Latitude), radians(b.Latitude)
	up := math.Sin((to - from) / 2)
	haversine := float64(up*up) + float64(math.Cos(from)*math.Cos(to)*across*across)
	return 2 * earthRadius * math.Asin(math.Sqrt(min(haversine, 1)))
}

func northSouthDistance(a, b Point) float64 {
	return earthRadius * math.Abs(radians(b.Latitude)-radians(a.Latitude))
}

// cell is a square of the grid that has 2^level rows and columns.
type cell struct {
	row, column uint32
	level       int
}

// area is bounded by two meridians and two parallels.
type area struct{ west, east, south, north float64 }

// gridIndex returns in which of 2^level parts of the span from -limit to limit an angle is.
func gridIndex(degrees, limit float64, level int) uint32 {
	return uint32(math.Ldexp((degrees+limit)/(2*limit), level))
}

func cellOf(p Point, level int) cell {
	return cell{gridIndex(p.Latitude, maxLatitude, level), gridIndex(p.Longitude, maxLongitude, level), level}
}

func (c cell) bits() (bits uint64) {
	// A point on the map's northern or eastern edge needs one bit more than the level.
	for i := range c.level + 1 {
		bits |= uint64(c.row>>i&1)<<(2*i) | uint64(c.column>>i&1)<<(2*i+1)
	}
	return bits
}

func (c cell) area() area {
	edge := func(index uint32, limit float64) float64 {
		return float64(math.Ldexp(float64(index), -c.level)*(2*limit)) - limit
	}
	return area{edge(c.column, maxLongitude), edge(c.column+1, maxLongitude), edge(c.row, maxLatitude), edge(c.row+1, maxLatitude)}
}

// moved returns a nearby cell. The grid wraps around at its edges.
func (c cell) moved(north, east int) cell {
	mask := uint32(1)<<c.level - 1
	if north != 0 {
		c.row = (c.row + uint32(north)) & mask
	}
	if east != 0 {
		c.column = (c.column + uint32(east)) & mask
	}
	return c
}

package geo

import (
	"math"
	"slices"
)

// Shape is a circle or a box that is searched.
type Shape struct {
	Centre Point
	// HalfWidth and HalfHeight are both the radius of a circle.
	HalfWidth, HalfHeight float64
	Box                   bool
}

// Contains reports whether a point is in the shape, and if so how far from its centre.
func (s Shape) Contains(p Point) (distance float64, inside bool) {
	if s.Box && (northSouthDistance(p, s.Centre) > s.HalfHeight || Distance(p, Point{s.Centre.Longitude, p.Latitude}) > s.HalfWidth) {
		return 0, false
	}
	distance = Distance(s.Centre, p)
	return distance, s.Box || distance <= s.HalfWidth
}

// ScoreRange is the scores from Low up to High.
type ScoreRange struct{ Low, High float64 }

// Ranges returns the scores of up to nine cells around the shape. The cells and their
// order are those that Redis searches, so a reply that is not sorted is the same too.
func (s Shape) Ranges() (ranges []ScoreRange) {
	bounds, centre := s.bounds(), cellOf(s.Centre, s.level())
	covered := centre.moved(1, 0).area().north >= bounds.north && centre.moved(-1, 0).area().south <= bounds.south &&
		centre.moved(0, 1).area().east >= bounds.east && centre.moved(0, -1).area().west <= bounds.west
	if !covered && centre.level > 1 {
		centre = cellOf(s.Centre, centre.level-1)
	}
	middle := centre.area()
	for _, step := range [...]struct{ north, east int }{{0, 0}, {1, 0}, {-1, 0}, {0, 1}, {0, -1}, {1, 1}, {1, -1}, {-1, 1}, {-1, -1}} {
		beyondShape := (step.north > 0 && middle.north > bounds.north) || (step.north < 0 && middle.south < bounds.south) ||
			(step.east > 0 && middle.east > bounds.east) || (step.east < 0 && middle.west < bounds.west)
		if beyondShape && centre.level > 1 {
			continue
		}
		bits, shift := centre.moved(step.north, step.east).bits(), 2*(finestLevel-centre.level)
		if r := (ScoreRange{float64(bits << shift), float64((bits + 1) << shift)}); !slices.Contains(ranges, r) {
			ranges = append(ranges, r)
		}
	}
	return ranges
}

// bounds returns an area that holds the shape, which spans most longitude on the side
// nearer to a pole.
func (s Shape) bounds() area {
	c := s.Centre
	up := s.HalfHeight / earthRadius / radiansPerDegree
	across := s.HalfWidth / earthRadius / math.Cos(radians(math.Abs(c.Latitude)+up)) / radiansPerDegree
	return area{c.Longitude - across, c.Longitude + across, c.Latitude - up, c.Latitude + up}
}

// level returns that of a grid whose cells are about as large as the shape.
func (s Shape) level() int {
	const halfEquator = 20037726.37
	reach := s.HalfWidth
	if s.Box {
		reach = math.Hypot(s.HalfWidth, s.HalfHeight)
	}
	if reach == 0 {
		return finestLevel
	}
	level := -1
	for ; reach < halfEquator; reach *= 2 {
		level++
	}
	// Cells get narrower towards the poles.
	for _, latitude := range [...]float64{66, 80} {
		if math.Abs(s.Centre.Latitude) > latitude {
			level--
		}
	}
	return min(max(level, 1), finestLevel)
}

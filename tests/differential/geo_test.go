//go:build debian

package differential

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/ringkv/ring/libring/resp"
)

func init() {
	filled := func(templates ...string) placeholder {
		return func(g *generator) []string { return g.fill(g.pick(templates...)) }
	}
	register(&family{
		name: "geo", pipelines: 50,
		// The keys are the family's own. Other sorted sets have ties in distance, which Redis orders arbitrarily.
		templates: []string{
			"GEOADD $geoKey $places", "GEOADD $geoKey $places", "GEOADD $geoKey [NX|XX] [CH|xx|GT] $anyPoint $element", "ZREM $geoKey $elements",
			"GEOPOS|GEOHASH $anyGeoKey [$element] [$element]", "GEODIST $anyGeoKey $element $element [$unit]",
			"GEOSEARCH $geoKey $geoFrom $geoBy $geoOptions", "GEOSEARCH $geoKey $geoBy $geoFrom $geoOptions", "GEOSEARCH $geoKey $geoFrom|$geoBy $geoFrom|$geoBy ASC [$geoFrom|$geoBy]",
			"GEORADIUS|GEORADIUS_RO $geoKey $anyPoint $length $unit $geoOptions", "GEORADIUSBYMEMBER|GEORADIUSBYMEMBER_RO $geoKey $element $length $unit $geoOptions",
			"GEOSEARCHSTORE {t}near $geoKey $geoFrom $geoBy [$geoCount] [STOREDIST]", "GEOSEARCHSTORE {t}geo2 $geoKey $geoFrom $geoBy $geoOptions",
			"GEORADIUS|GEORADIUS_RO $geoKey $anyPoint $length $unit [$geoCount] STORE|storedist {t}near",
			"GEORADIUSBYMEMBER $geoKey $element $length $unit [WITHHASH] STORE {t}geo2",
			"ZREVRANGE {t}near 0 -1", "ZCOUNT {t}near 0 $length", "ZRANGE $geoKey 0 -1 WITHSCORES",
		},
		placeholders: map[string]placeholder{
			"$geoKey":     filled("{t}geo|{t}geo|{t}geo|{t}geo2"),
			"$anyGeoKey":  filled("$geoKey", "$geoKey", "$geoKey", "{t}none"),
			"$point":      (*generator).point,
			"$anyPoint":   filled("$point", "$point", "$point", "$point", "$point", "180|-180|181|inf|x|0 85.05112878|-85.05112878|86|-inf|0"),
			"$places":     repeated("$point $element", 150),
			"$unit":       filled("m|km|KM|km|mi|ft|km|Mi|km|x"),
			"$length":     one((*generator).length),
			"$geoFrom":    filled("FROMMEMBER $element", "FROMLONLAT $anyPoint"),
			"$geoBy":      filled("BYRADIUS $length $unit", "BYBOX $length $length $unit"),
			"$geoCount":   filled("COUNT 1|3|10|1000|0|x [ANY]", "COUNT 5 [ANY]", "ANY|ASC|DESC"),
			"$geoOptions": filled("[ASC|desc] [$geoCount] [WITHDIST] [WITHCOORD] [WITHHASH]", "[ASC|desc] [$geoCount]"),
		},
		compare: map[string]comparison{"GEODIST": sameDistances, "GEOSEARCH": sameDistances, "GEORADIUS": sameDistances, "GEORADIUS_RO": sameDistances, "GEORADIUSBYMEMBER": sameDistances, "GEORADIUSBYMEMBER_RO": sameDistances},
	})
}

// point returns a longitude and a latitude: in a city, by the date line, near a pole or anywhere.
func (g *generator) point() []string {
	around := [][3]float64{{13.4, 52.5, 0.2}, {180, 0, 3}, {-60, -82, 3}, {0, 0, 85}}[g.IntN(4)]
	longitude := math.Remainder(around[0]+around[2]*(4*g.Float64()-2), 360)
	return []string{fmt.Sprint(longitude), fmt.Sprint(around[1] + around[2]*(2*g.Float64()-1))}
}

func (g *generator) length() string {
	if g.IntN(15) == 0 {
		return g.pick("0", "-1", "x", "inf", "50000")
	}
	return fmt.Sprintf("%.2f", math.Pow(10, 4*g.Float64()))
}

// sameDistances allows the last of a distance's four decimals to differ, since Go's
// trigonometry does not round quite as C's does.
func sameDistances(args []string, redis, ring resp.Value) bool {
	if _, decimals, _ := strings.Cut(string(redis.Bytes), "."); len(decimals) == 4 {
		want, errWant := strconv.ParseFloat(string(redis.Bytes), 64)
		got, errGot := strconv.ParseFloat(string(ring.Bytes), 64)
		return errWant == nil && errGot == nil && math.Abs(want-got) < 0.00015
	}
	return redis.Kind == ring.Kind && redis.Int == ring.Int && string(redis.Bytes) == string(ring.Bytes) &&
		slices.EqualFunc(redis.Elems, ring.Elems, func(a, b resp.Value) bool { return sameDistances(args, a, b) })
}

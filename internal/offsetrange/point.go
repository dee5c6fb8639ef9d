// Package offsetrange turns the two ends of a range, as a person writes them,
// into offsets of a topic, and reads the records between them.
package offsetrange

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Forms lists the ways to write a [Point], for help texts.
const Forms = "start, end, a time (2026-03-01T12:00:00Z), a date (2026-03-01, UTC), an age (7d, 36h), an offset, or partition:offset[,...]"

type kind int

const (
	unset kind = iota
	start
	end
	instant
	age
	offset
	offsetList
)

// Point is one end of a range, and a pflag.Value. The zero Point is "not
// given": the start of a topic as a first point, and its end as a last one.
type Point struct {
	kind    kind
	time    time.Time
	age     time.Duration
	offset  int64
	offsets map[int32]int64
}

// IsZero reports whether p was not given.
func (p Point) IsZero() bool { return p.kind == unset }

// Type implements pflag.Value.
func (p *Point) Type() string { return "point" }

// String returns a form that Set reads, the same however p was written.
func (p Point) String() string {
	switch p.kind {
	case start:
		return "start"
	case end:
		return "end"
	case instant:
		return p.time.Format(time.RFC3339Nano)
	case age:
		if p.age%day == 0 {
			return fmt.Sprintf("%dd", p.age/day)
		}
		return p.age.String()
	case offset:
		return strconv.FormatInt(p.offset, 10)
	case offsetList:
		var pairs []string
		for _, partition := range slices.Sorted(maps.Keys(p.offsets)) {
			pairs = append(pairs, fmt.Sprintf("%d:%d", partition, p.offsets[partition]))
		}
		return strings.Join(pairs, ",")
	default:
		return ""
	}
}

var (
	digits     = regexp.MustCompile(`^\d+$`)
	dateFirst  = regexp.MustCompile(`^\d{4}-\d`)
	clockOnly  = regexp.MustCompile(`^0\d:\d\d$`)
	offsetPair = regexp.MustCompile(`^\s*(\d+)\s*:\s*(\d+)\s*$`)
	agePart    = regexp.MustCompile(`^(\d+(?:\.\d+)?)(ms|[smhdw])`)
)

// Set parses one of the [Forms]. A time without a zone is in UTC, so that a
// command line means the same on every machine.
func (p *Point) Set(text string) (err error) {
	var q Point
	switch text = strings.ToLower(strings.TrimSpace(text)); {
	case text == "start" || text == "earliest" || text == "beginning":
		q.kind = start
	case text == "end" || text == "latest" || text == "now":
		q.kind = end
	case digits.MatchString(text):
		q.kind = offset
		if q.offset, err = strconv.ParseInt(text, 10, 64); err != nil {
			err = errors.New("the offset is too large")
		}
	case dateFirst.MatchString(text):
		q.kind = instant
		q.time, err = parseTime(text)
	case clockOnly.MatchString(text):
		err = fmt.Errorf("a time needs its date, as in 2026-03-01T%s:00Z", text)
	case strings.Contains(text, ":"):
		q.kind = offsetList
		q.offsets, err = parseOffsets(text)
	default:
		q.kind = age
		q.age, err = parseAge(text)
	}
	if err == nil {
		*p = q
	}
	return err
}

func parseTime(text string) (time.Time, error) {
	text = strings.Replace(strings.ToUpper(text), " ", "T", 1)
	for _, layout := range []string{
		time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly,
	} {
		if t, err := time.Parse(layout, text); err == nil {
			if t.Unix() < 0 || t.UTC().Year() > 9999 {
				return t, errors.New("want a time in the years 1970 to 9999")
			}
			return t.UTC(), nil
		}
	}
	return time.Time{}, errors.New("want a date that exists, as in 2026-03-01, or a time as in 2026-03-01T12:00:00+01:00")
}

func parseOffsets(text string) (map[int32]int64, error) {
	offsets := map[int32]int64{}
	for pair := range strings.SplitSeq(text, ",") {
		m := offsetPair.FindStringSubmatch(pair)
		if m == nil {
			return nil, fmt.Errorf("found %q where partition:offset was expected, as in 0:120,1:75", pair)
		}
		partition, err1 := strconv.ParseInt(m[1], 10, 32)
		at, err2 := strconv.ParseInt(m[2], 10, 64)
		if err1 != nil || err2 != nil {
			return nil, fmt.Errorf("a number in %q is too large", pair)
		}
		if _, twice := offsets[int32(partition)]; twice {
			return nil, fmt.Errorf("partition %d is named twice", partition)
		}
		offsets[int32(partition)] = at
	}
	return offsets, nil
}

const day = 24 * time.Hour

var units = map[string]time.Duration{
	"ms": time.Millisecond, "s": time.Second, "m": time.Minute, "h": time.Hour, "d": day, "w": 7 * day,
}

// parseAge is time.ParseDuration with days and weeks, and without a sign.
func parseAge(text string) (time.Duration, error) {
	var total float64
	for more := true; more; more = text != "" {
		m := agePart.FindStringSubmatch(text)
		if m == nil {
			return 0, errors.New("want " + Forms)
		}
		n, _ := strconv.ParseFloat(m[1], 64) // too many digits give +Inf
		total += n * float64(units[m[2]])
		text = text[len(m[0]):]
	}
	if total >= math.MaxInt64 {
		return 0, errors.New(`the age is too great: write "start" for the oldest record`)
	}
	return time.Duration(total).Round(time.Millisecond), nil
}

// at returns the time that p stands for, or zero if p is no time.
func (p Point) at(now time.Time) time.Time {
	if p.kind == age {
		return time.UnixMilli(max(now.Add(-p.age).UnixMilli(), 0)).UTC()
	}
	return p.time
}

// in returns the offset that p names in a partition, if it names one.
func (p Point) in(partition int32) (int64, bool) {
	if p.kind == offset {
		return p.offset, true
	}
	at, ok := p.offsets[partition]
	return at, ok
}

// Check returns an error if from lies after to, as far as that shows without
// asking a broker.
func Check(from, to Point) error {
	now := time.Now()
	since, until := from.at(now), to.at(now)
	reversed := !since.IsZero() && !until.IsZero() && since.After(until) ||
		from.kind == offset && to.kind == offset && from.offset > to.offset ||
		from.kind == end && to.kind == start
	for _, listed := range []map[int32]int64{from.offsets, to.offsets} {
		for partition := range listed {
			first, ok1 := from.in(partition)
			last, ok2 := to.in(partition)
			reversed = reversed || ok1 && ok2 && first > last
		}
	}
	if reversed {
		return fmt.Errorf("--from %s lies after --to %s: swap them", from, to)
	}
	return nil
}

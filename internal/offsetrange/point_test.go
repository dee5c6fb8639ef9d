package offsetrange

import (
	"strings"
	"testing"
)

func point(t *testing.T, text string) (p Point) {
	t.Helper()
	if text != "" {
		if err := p.Set(text); err != nil {
			t.Fatalf("%q: %v", text, err)
		}
	}
	return p
}

// The canonical forms go into the names of replays' groups, so they must stay.
func TestCanonicalForms(t *testing.T) {
	for text, want := range map[string]string{
		" Start ": "start", "earliest": "start", "END": "end", "now": "end",
		"2026-03-01":                  "2026-03-01T00:00:00Z",
		"2026-03-01 12:30":            "2026-03-01T12:30:00Z",
		"2026-03-01t12:30:00.25z":     "2026-03-01T12:30:00.25Z",
		"2026-03-01T00:30:00+01:00":   "2026-02-28T23:30:00Z",
		"2026-03-01T00:30:00.5-0130":  "2026-03-01T02:00:00.5Z",
		"7d":                          "7d",
		"1w":                          "7d",
		"168h":                        "7d",
		"1.5d":                        "36h0m0s",
		"1d12h":                       "36h0m0s",
		"250ms":                       "250ms",
		"0":                           "0",
		"0042":                        "42",
		"10:5, 2:9223372036854775807": "2:9223372036854775807,10:5",
	} {
		if got := point(t, text).String(); got != want || point(t, got).String() != want {
			t.Errorf("%q gives %q, want %q", text, got, want)
		}
	}
}

func TestMalformedPoints(t *testing.T) {
	for text, want := range map[string]string{
		"": "an age", "-1": "an age", "7 days": "an age", "7y": "an age", "d": "an age",
		"2026-02-30": "exists", "2026-03": "exists", "1969-12-31": "1970", "9999-12-31T23:00:00-05:00": "9999",
		"09:30": "needs its date", "0:1,": "partition:offset", "0:-1": "partition:offset", "1:1,1:2": "twice",
		"99999999999999999999": "too large", "4294967296:1": "too large", "999999w": "too great",
	} {
		var p Point
		if err := p.Set(text); err == nil || !strings.Contains(err.Error(), want) || !p.IsZero() {
			t.Errorf("%q gives %v (%v), want an error with %q", text, p, err, want)
		}
	}
}

func TestCheck(t *testing.T) {
	for _, c := range []struct {
		from, to string
		ok       bool
	}{
		{"7d", "1d", true}, {"1d", "7d", false}, {"2020-01-01", "1h", true}, {"1h", "2020-01-01", false},
		{"5", "5", true}, {"6", "5", false}, {"0:9,1:1", "5", false}, {"0:9", "1:5", true},
		{"end", "start", false}, {"9", "7d", true}, {"", "", true},
	} {
		if err := Check(point(t, c.from), point(t, c.to)); (err == nil) != c.ok {
			t.Errorf("from %q to %q: %v", c.from, c.to, err)
		}
	}
}

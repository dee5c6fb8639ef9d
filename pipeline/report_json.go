package pipeline

import (
	"encoding/binary"
	"math"
	"strconv"
	"unicode/utf8"
)

// appendJSON appends r to b. It is written out by hand because encoding/json
// would cost a small operator more than all the rest of the step.
func (r *Report) appendJSON(b []byte) []byte {
	b = appendInt(b, `{"version":`, r.Version)
	b = appendString(b, `,"id":`, r.ID)
	b = appendInt(b, `,"row":`, r.Row)
	b = appendString(b, `,"model":`, r.Model)
	b = appendString(b, `,"projector":`, r.Projector)
	if r.Catalog != nil {
		b = appendString(b, `,"catalog":{"name":`, r.Catalog.Name)
		b = append(appendString(b, `,"digest":`, r.Catalog.Digest), '}')
	}
	b = appendString(b, `,"status":`, r.Status)
	if r.Rows > 0 {
		b = appendInt(b, `,"rows":`, r.Rows)
		b = appendInt(b, `,"cols":`, r.Cols)
	}
	if r.Measured() {
		b = r.appendMeasurements(b)
	}
	if r.Truncated {
		b = append(b, `,"truncated":true`...)
	}
	b = append(b, `,"warnings":[`...)
	for i, w := range r.Warnings {
		b = appendNote(comma(b, i), w.Code, w.Message)
	}
	b = append(b, ']')
	if r.Error != nil {
		b = appendNote(append(b, `,"error":`...), r.Error.Code, r.Error.Message)
	}
	return append(b, '}')
}

func (r *Report) appendMeasurements(b []byte) []byte {
	var before, after figure
	b = before.append(b, `,"violation_before":`, r.ViolationBefore)
	b = after.append(b, `,"violation_after":`, r.ViolationAfter)
	b = appendFloat(b, `,"change":`, r.Change)
	b = appendFloat(b, `,"relative_change":`, r.RelativeChange)
	if r.FitChange != nil {
		b = appendFloat(b, `,"fit_change":`, *r.FitChange)
	}
	if s := r.Stability; s != nil {
		b = appendFloat(appendFloat(b, `,"stability":{"before":`, s.Before), `,"after":`, s.After)
		b = append(appendFloat(appendFloat(b, `,"margin":`, s.Margin), `,"growth":`, s.Growth), '}')
	}
	if len(r.Invariants) > 0 {
		b = appendInt(b, `,"change_rank":`, r.ChangeRank)
		b = append(b, `,"invariants":[`...)
		for i, v := range r.Invariants {
			b = before.append(comma(b, i), `{"before":`, v.Before)
			b = after.append(b, `,"after":`, v.After)
			if v.Name != "" {
				b = appendString(b, `,"name":`, v.Name)
			}
			b = append(b, '}')
		}
		b = append(b, ']')
	}
	if r.Iterative {
		b = appendInt(b, `,"iterations":`, r.Iterations)
		b = appendFloat(b, `,"optimality":`, r.Optimality)
	}
	b = appendPairs(b, `,"eigenvalues_before":[`, r.EigenvaluesBefore)
	return appendPairs(b, `,"eigenvalues_after":[`, r.EigenvaluesAfter)
}

// figure remembers where a number was written, so that the same number need
// not be formatted again: the violation of a lone invariant is the whole one.
type figure struct {
	bits       uint64
	start, end int
}

func (f *figure) append(b []byte, prefix string, v float64) []byte {
	if f.end > 0 && f.bits == math.Float64bits(v) {
		return append(append(b, prefix...), b[f.start:f.end]...)
	}
	f.bits, f.start = math.Float64bits(v), len(b)+len(prefix)
	b = appendFloat(b, prefix, v)
	f.end = len(b)
	return b
}

func appendPairs(b []byte, prefix string, values [][2]float64) []byte {
	if len(values) == 0 {
		return b
	}
	b = append(b, prefix...)
	for i, v := range values {
		b = appendFloat(comma(b, i), "[", v[0])
		b = append(appendFloat(b, ",", v[1]), ']')
	}
	return append(b, ']')
}

func appendNote(b []byte, code, message string) []byte {
	b = appendString(b, `{"code":`, code)
	return append(appendString(b, `,"message":`, message), '}')
}

// comma separates element i of a list from the one before.
func comma(b []byte, i int) []byte {
	if i > 0 {
		b = append(b, ',')
	}
	return b
}

func appendInt(b []byte, prefix string, v int) []byte {
	if b = append(b, prefix...); uint(v) < 10 {
		return append(b, '0'+byte(v))
	}
	return strconv.AppendInt(b, int64(v), 10)
}

// appendFloat writes the shortest text that reads back as v. JSON has no
// infinity, so a norm that overflows is given as the largest float64.
func appendFloat(b []byte, prefix string, v float64) []byte {
	b = append(b, prefix...)
	if math.IsNaN(v) {
		return append(b, "null"...)
	}
	if math.IsInf(v, 0) {
		v = math.Copysign(math.MaxFloat64, v)
	}
	if v >= 1e-4 && v < 1 { // most figures; strconv would write these digit by digit
		var room [24]byte
		e := strconv.AppendFloat(room[:0], v, 'e', -1, 64) // as 1.25e-02 or 1e-02
		b = append(append(b, "0.000"[:e[len(e)-1]-'0'+1]...), e[0])
		return append(b, e[2:max(2, len(e)-4)]...)
	}
	return strconv.AppendFloat(b, v, 'g', -1, 64)
}

// verbatim marks the bytes that stand for themselves in a JSON string.
var verbatim = func() (t [256]bool) {
	for c := ' '; c < utf8.RuneSelf; c++ {
		t[c] = c != '"' && c != '\\'
	}
	return t
}()

// allVerbatim tests eight bytes at once. One that is not verbatim sets its top bit.
func allVerbatim(s string) bool {
	const each = 0x0101010101010101
	x := binary.LittleEndian.Uint64([]byte(s))
	return (x|(x-each*' ')|(x^each*'"'-each)|(x^each*'\\'-each))&(each*0x80) == 0
}

// appendString quotes s. A byte that is not UTF-8 becomes U+FFFD.
func appendString(b []byte, prefix, s string) []byte {
	const hex = "0123456789abcdef"
	b = append(append(b, prefix...), '"')
	for {
		n := 0
		for n+8 <= len(s) && allVerbatim(s[n:n+8]) {
			n += 8
		}
		if last := len(s) - 8; last >= 0 && n > last && allVerbatim(s[last:]) {
			n = len(s)
		}
		for n < len(s) && verbatim[s[n]] {
			n++
		}
		b = append(b, s[:n]...)
		if n == len(s) {
			return append(b, '"')
		}
		c, size := utf8.DecodeRuneInString(s[n:])
		switch {
		case c == '"' || c == '\\':
			b = append(b, '\\', byte(c))
		case c < ' ':
			b = append(b, '\\', 'u', '0', '0', hex[c>>4], hex[c&15])
		default:
			b = utf8.AppendRune(b, c)
		}
		s = s[n+size:]
	}
}

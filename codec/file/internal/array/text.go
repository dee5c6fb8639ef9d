package array

import (
	"bytes"
	"math"
	"regexp"
	"strconv"
	"strings"
)

const unsigned = `(\d+\.?\d*|\.\d+)(e[-+]?\d+)?`

var (
	complexNumber = regexp.MustCompile(`(?i)^(([-+]?(` + unsigned + `|nan|inf)) *(\+-|[-+]) *(` + unsigned + `|nan|inf)|[-+]?` + unsigned + `)\*?(i|j|im)$`)
	spaceOrStar   = strings.NewReplacer(" ", "", "*", "", "-nan", "+nan")
)

// ParseComplex reads a complex number as Python, MATLAB, R and Julia write it:
// (1+2j), 2j, 1-2i, 1.0 + 2.0im. A real number is not one.
func ParseComplex(s string) (complex128, bool) {
	if len(s) > 2 && s[0] == '(' && s[len(s)-1] == ')' {
		s = s[1 : len(s)-1]
	}
	if s == "" || !strings.Contains("ijmIJ", s[len(s)-1:]) || !complexNumber.MatchString(s) {
		return 0, false
	}
	s = spaceOrStar.Replace(strings.ToLower(s))
	z, err := strconv.ParseComplex(strings.TrimRight(s, "ijm")+"i", 128)
	return z, err == nil
}

// AppendReal appends the shortest form of v that reads back exactly. A whole
// number gets a point, so that a row of 0, 1, 2 cannot pass for a header.
func AppendReal(line []byte, v float64) []byte {
	start := len(line)
	line = strconv.AppendFloat(line, v, 'g', -1, 64)
	if !math.IsNaN(v) && !math.IsInf(v, 0) && !bytes.ContainsAny(line[start:], ".e") {
		line = append(line, ".0"...)
	}
	return line
}

// AppendComplex appends a number such as 1.0+2.0j, with the given letter at its
// end. It has no brackets, which Octave's csvread would take for a zero.
func AppendComplex(line []byte, re, im float64, unit byte) []byte {
	line = AppendReal(line, re)
	if math.IsNaN(im) || !math.Signbit(im) && !math.IsInf(im, 1) {
		line = append(line, '+')
	}
	return append(AppendReal(line, im), unit)
}

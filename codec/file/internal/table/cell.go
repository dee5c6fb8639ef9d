package table

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
	"golang.org/x/text/width"

	"github.com/invar-stream/invar/codec/file/internal/array"
)

// kind is what a cell looks like on its own.
type kind uint8

const (
	empty  kind = iota
	number      // written in digits
	either      // a word that stands for a value but can name a state: Inf, NaN, NA
	flawed      // meant as a number, but not one that can be read
	word
)

func kindOf(cell string) kind {
	if cell == "" {
		return empty
	}
	_, _, ok := parseValue(cell)
	switch {
	case ok && strings.ContainsFunc(cell, unicode.IsDigit):
		return number
	case ok || missing.MatchString(cell):
		return either
	case flaw(cell) != "":
		return flawed
	}
	return word
}

// numeric reports whether a cell is meant as a number beyond doubt.
func numeric(cell string) bool {
	k := kindOf(cell)
	return k == number || k == flawed
}

var (
	respell   = strings.NewReplacer("−", "-", "–", "-", "‐", "-", "‑", "-", ",", ".", "∞", "inf")
	fortran   = regexp.MustCompile(`^([-+]?\d*\.\d*)[dD]([-+]?\d+)$`)
	otherNaN  = regexp.MustCompile(`(?i)^[-+]?(nan(\(\w*\))?|1\.#(qnan|snan|ind)0*)$`)
	otherInf  = regexp.MustCompile(`(?i)^[-+]?1\.#inf0*$`)
	missing   = regexp.MustCompile(`(?i)^(na|<na>|n/a|null|none|missing|[-–—?.])$`)
	thousands = regexp.MustCompile(`^[-+−]?[1-9]\d{0,2}[.,]\d{3}$`) // or three decimals
)

// parseValue reads a real or a complex number.
func parseValue(cell string) (z complex128, isComplex, ok bool) {
	if v, ok := parseNumber(cell); ok {
		return complex(v, 0), false, true
	}
	z, ok = array.ParseComplex(respell.Replace(cell))
	return z, ok, ok
}

// scaled returns v times a power of ten, rounded as if it had been written so.
func scaled(v float64, power int) float64 {
	digits, exponent, finite := strings.Cut(strconv.FormatFloat(v, 'e', -1, 64), "e")
	if n, _ := strconv.Atoi(exponent); finite {
		v, _ = parseFloat(digits + "e" + strconv.Itoa(n+power))
	}
	return v
}

// parseNumber reads a number with a decimal point or comma, rounding once. NaN
// and the infinities are numbers here: the projector is the one to refuse them.
func parseNumber(cell string) (float64, bool) {
	if v, ok := parseFloat(cell); ok {
		return v, true
	}
	s := respell.Replace(width.Fold.String(cell))
	if v, ok := parseFloat(s); ok {
		return v, true
	}
	if percent, ok := strings.CutSuffix(s, "%"); ok {
		return parseFloat(strings.TrimSpace(percent) + "e-2")
	}
	switch {
	case fortran.MatchString(s):
		return parseFloat(fortran.ReplaceAllString(s, "${1}e${2}"))
	case otherNaN.MatchString(s):
		return math.NaN(), true
	case otherInf.MatchString(s):
		return parseFloat(strings.Replace(strings.TrimRight(s, "0"), "1.#", "", 1))
	}
	return 0, false
}

func parseFloat(s string) (float64, bool) {
	if len(s) == 1 && s[0]-'0' < 10 { // most of a large matrix, often
		return float64(s[0] - '0'), true
	}
	v, err := strconv.ParseFloat(s, 64)
	// Go's digit separator would make a number of the label 1_2.
	return v, (err == nil || errors.Is(err, strconv.ErrRange)) && !strings.Contains(s, "_")
}

// Unsaved stands in a sheet's cell for a formula that has no result.
const Unsaved = "=formula"

// IsNumber reports whether a cell is meant as a number.
func IsNumber(cell string) bool { return numeric(trim(cell)) }

var spreadsheetError = regexp.MustCompile(`^#(N/A|NV|[A-Z/0]+[!?])`)

var flaws = []struct {
	pattern *regexp.Regexp
	advice  string
}{
	{spreadsheetError, "is a spreadsheet error; mend the formula and export again"},
	{regexp.MustCompile(`^[-+−]?\d{1,3}([.,'’ \x{a0}\x{202f}]\d{3})+([.,]\d+)?$`), "has thousands separators; export the numbers without them"},
	{regexp.MustCompile(`^\(\d[\d.,]*([eE][-+]?\d+)?\)$`), "is in brackets; write a negative number with a minus sign in front"},
	{regexp.MustCompile(`^\d[\d.,]*([eE][-+]?\d+)?-$`), "has its minus sign behind it; put the sign in front"},
	{regexp.MustCompile(`^\(?[-+]?\d[\d.eE]*([-+]\d+)? ?[-+] ?\d[\d.eE+-]*([ij]|im)\)?$`), "is not a whole complex number; write it like 1.5-2e-3j"},
	{regexp.MustCompile(`^[-+]?\d+/\d+$`), "is a fraction; write it as a decimal"},
}

// flaw says what is wrong with a cell that is nearly a number, or returns "".
func flaw(cell string) string {
	if cell == Unsaved {
		return "has no saved result, as when a script wrote it; open the workbook in a spreadsheet program, and save it"
	}
	for _, f := range flaws {
		if f.pattern.MatchString(cell) {
			return f.advice
		}
	}
	return ""
}

// integer reports whether a cell is a whole number written without a point.
func integer(cell string) bool {
	_, err := strconv.Atoi(cell)
	return err == nil
}

// valuesOf returns the numbers in cells, with NaN for anything else.
func valuesOf(cells []string) []float64 {
	values := make([]float64, len(cells))
	for i, cell := range cells {
		var ok bool
		if values[i], ok = parseNumber(cell); !ok {
			values[i] = math.NaN()
		}
	}
	return values
}

// countsFrom reports whether cells are first, first+1 and so on, as integers.
func countsFrom(first int, cells []string) bool {
	for i, cell := range cells {
		if cell != strconv.Itoa(first+i) {
			return false
		}
	}
	return len(cells) > 0
}

// Counts reports whether cells are the default labels of pandas or of R.
func Counts(cells []string) bool { return countsFrom(0, cells) || countsFrom(1, cells) }

// formulaStarts holds the characters that make a spreadsheet evaluate a cell.
const formulaStarts = "=+-@\t\r"

// formula reports whether a spreadsheet would evaluate s, were it not for any
// apostrophes and spaces in front.
func formula(s string) bool {
	s = strings.TrimLeft(s, "' \n")
	return s != "" && strings.IndexByte(formulaStarts, s[0]) >= 0
}

// label returns the label in a cell, without the apostrophe that [Write] puts
// before a formula, and with accents composed.
func label(cell string) string {
	if formula(cell) {
		cell = strings.TrimPrefix(cell, "'")
	}
	return norm.NFC.String(cell)
}

func all(cells []string, is func(string) bool) bool {
	for _, cell := range cells {
		if !is(cell) {
			return false
		}
	}
	return true
}

func count(cells []string, is func(string) bool) int {
	n := 0
	for _, cell := range cells {
		if is(cell) {
			n++
		}
	}
	return n
}

func isWord(cell string) bool { return kindOf(cell) == word }

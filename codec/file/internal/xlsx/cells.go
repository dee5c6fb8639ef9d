package xlsx

import (
	"bytes"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/invar-stream/invar/codec/file/internal/table"
)

var (
	// bareFormula matches a formula's cell whose result is absent, empty or 0.
	bareFormula = regexp.MustCompile(`(<c\b[^>]*>)<f\b(?:[^>]*/>|[^>]*>[^<]*</f>)(<v ?/>|<v>0?</v>)?</c>`)
	formula     = regexp.MustCompile(`<f[ >/]`)
)

// markUnsaved gives the value [table.Unsaved] to the formulas that were never
// evaluated, which the library would pass over or read as 0. openpyxl saves them
// without a result. XlsxWriter saves 0 for all, and asks for a recalculation.
func markUnsaved(book *excelize.File) {
	calc, _ := book.GetCalcProps()
	stale := calc.FullCalcOnLoad != nil && *calc.FullCalcOnLoad
	book.Pkg.Range(func(name, content any) bool {
		part, _ := content.([]byte)
		if !strings.Contains(name.(string), "worksheets/") || !formula.Match(part) {
			return true
		}
		zeros := stale && !formula.Match(bareFormula.ReplaceAll(part, nil))
		book.Pkg.Store(name, bareFormula.ReplaceAllFunc(part, func(cell []byte) []byte {
			m := bareFormula.FindSubmatch(cell)
			isZero, isText := bytes.Contains(m[2], []byte("0")), bytes.Contains(m[1], []byte(`t="str"`))
			if isZero && !zeros || !isZero && isText && m[2] != nil {
				return cell
			}
			return slices.Concat(m[1], []byte("<v>"+table.Unsaved+"</v></c>"))
		}))
		return true
	})
}

var (
	literal    = regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^\]]{3,}\]`)
	dateFormat = regexp.MustCompile(`(?i)yy|dd|mm|d.m|m.d|h:`)
)

// keepDateFormats takes every other number format out of the workbook, so that
// only a date or a time is shown otherwise than it is stored. It reports whether
// any format is left.
func keepDateFormats(book *excelize.File) (found bool) {
	for id := 0; ; id++ {
		style, err := book.GetStyle(id)
		if err != nil {
			return found
		}
		n := style.NumFmt
		date := n >= 14 && n <= 36 || n >= 45 && n <= 81 && n != 48 && n != 49
		if style.CustomNumFmt != nil {
			date = dateFormat.MatchString(literal.ReplaceAllString(*style.CustomNumFmt, ""))
		}
		if found = found || date; !date {
			book.Styles.CellXfs.Xf[id].NumFmtID = new(0)
		}
	}
}

// isDate compares the two forms of a cell, after [keepDateFormats].
func isDate(stored, shown string) bool {
	v, errStored := strconv.ParseFloat(stored, 64)
	w, errShown := strconv.ParseFloat(shown, 64)
	return errStored == nil && shown != "TRUE" && shown != "FALSE" && (errShown != nil || math.Abs(v-w) > 1e-9*max(1, math.Abs(v)))
}

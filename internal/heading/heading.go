// Package heading knows the column names that programs make up, so that a table
// means the same in every format.
package heading

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
)

// defaults are the names that pandas, polars, R and MATLAB give to the columns
// of a bare matrix, and the number that each starts from.
var defaults = []struct {
	format string
	first  int
}{{"%d", 0}, {"%d", 1}, {"column_%d", 0}, {"column_%d", 1}, {"V%d", 1}, {"X%d", 1}, {"Var%d", 1}, {"[,%d]", 1}, {"[%d,]", 1}}

// AreDefaults reports whether names only number the columns or the rows, as in
// V1, V2, V3. States can have such names too, so they count where they match.
func AreDefaults(names []string) bool {
	for _, d := range defaults {
		i := 0
		for i < len(names) && names[i] == fmt.Sprintf(d.format, d.first+i) {
			i++
		}
		if i > 0 && i == len(names) {
			return true
		}
	}
	return false
}

var (
	// Only a program gives a column one of these names.
	madeUpName = regexp.MustCompile(`(?i)^(unnamed: 0(\.\d+)*|level_\d|index|row[_ .]?(id|nr|names?|num|number)|\.\.\.1)$`)
	indexName  = regexp.MustCompile(`(?i)^(idx|id|rows?|rn|states?|from|#|from ?[/\\] ?to)$`)
	// A state may well have one of these, so the column has to count the rows.
	counterName = regexp.MustCompile(`^(X(\.\d+)?|(?i:|nr\.?|no\.|step|key|.*_id))$`)
	entryList   = regexp.MustCompile(`(?i)^(i|var1|level_0|(rows?|from|source|src|origin)([_ .]\w+)?),` +
		`(j|var2|level_1|(cols?|column|to|target|dst|dest|destination)([_ .]\w+)?),` +
		`(\w+[_ .])?(values?|val|data|entry|x|v|rate|weight|flow|count|n|freq|frequency|prob|probability|p|0)$`)
)

// IsIndexName reports whether name is a usual heading for row numbers.
func IsIndexName(name string) bool {
	return madeUpName.MatchString(name) || indexName.MatchString(name)
}

// IsIndex reports whether column j only identifies the rows, which it never does
// in a table that is square with it. If the name suggests so, it asks for the
// column's values.
func IsIndex(names []string, j int, values func() []float64) bool {
	named := IsIndexName(names[j])
	if !named && (!counterName.MatchString(names[j]) || names[j] == "X" && slices.Contains(names, "Y")) {
		return false
	}
	ids := values()
	counts := len(ids) > 1 && (ids[0] == 1 || ids[0] == 0 && (named || len(ids) > 2))
	for i, v := range ids {
		if v < 0 || v != math.Trunc(v) {
			return false
		}
		counts = counts && v == ids[0]+float64(i)
	}
	if !counts && !madeUpName.MatchString(names[j]) && (!named || len(ids) < 3 || len(ids) > len(names)) {
		return false
	}
	return len(ids) > 1 && len(ids) != len(names) && (counts || len(slices.Compact(slices.Sorted(slices.Values(ids)))) == len(ids))
}

// CheckEntries refuses column names such as row, col, value.
func CheckEntries(names []string) error {
	if len(names) == 3 && entryList.MatchString(strings.Join(names, ",")) {
		return fmt.Errorf("the columns %s make a list of entries, not a matrix; pivot it into a table with a line for each row, "+
			"or save it as Matrix Market (Matrix::writeMM in R, scipy.io.mmwrite in Python)", strings.Join(names, ", "))
	}
	return nil
}

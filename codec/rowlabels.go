package codec

import (
	"encoding/binary"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/invar-stream/invar/codec/internal/ipc"
)

// maxLabelBytes bounds the labels read from one column. They end up in the
// output's schema, which has a limit of its own.
const maxLabelBytes = 8 << 20

// rowLabels names the rows of a folded table.
type rowLabels struct {
	names   []string
	source  string // for messages
	column  int    // where they came from, or -1
	shared  int    // how many of them name a column too
	used    []int  // the columns of the pandas index, which the output drops
	implied bool   // they only count the rows
}

// findRowLabels picks the labels of the rows, if there are any. First choice is
// whatever shares most labels with the columns, then the pandas index, then the
// only column of distinct strings.
func findRowLabels(cur *cursor, s *ipc.Stream, index pandasIndex, colNames []string) rowLabels {
	fromIndex, others := labelCandidates(cur, s, index, colNames)
	best := rowLabels{column: -1}
	var distinct []rowLabels
	for i, c := range slices.Concat(fromIndex, others) {
		c.shared = shared(c.names, colNames)
		switch repeated := firstRepeat(c.names); {
		case repeated >= 0 && c.shared == len(c.names) && len(c.names) > len(colNames):
			cur.fail(errorf(CodeBadShape, "%s names the row %.40q more than once, so the table stacks several matrices; send each on its own", c.source, c.names[repeated]))
		case repeated >= 0, c.implied && c.shared < min(len(c.names), len(colNames)):
		case c.shared > best.shared:
			best = c
		case c.shared > 0 && c.shared == best.shared && !slices.Equal(c.names, best.names):
			cur.fail(errorf(CodeBadPayload, "both %s and %s could name the rows, and they disagree; drop one of them", best.source, c.source))
		case i >= len(fromIndex) && s.Schema.Fields[c.column].Type.IsText():
			distinct = append(distinct, c)
		}
	}
	switch hasIndex := len(fromIndex) > 0 && !fromIndex[0].implied; {
	case best.shared > 0:
	case hasIndex && (len(distinct) != 1 || slices.ContainsFunc(fromIndex[0].names, func(s string) bool { return !isInt(s) })):
		if best = fromIndex[0]; isShuffledCount(best.names) {
			cur.fail(errorf(CodeBadShape, "the index numbers the rows out of order (%s), and no column is named by those numbers, so the rows may have been sorted; "+
				"call sort_index() or reset_index(drop=True), or label rows and columns alike", quoteSome(best.names)))
		}
	case len(distinct) == 1:
		best = distinct[0]
	}
	if len(fromIndex) > 0 {
		best.used = index.columns
	}
	return best
}

// labelCandidates returns the readings of the pandas index, whole and then level
// by level, and the other columns that could hold labels.
func labelCandidates(cur *cursor, s *ipc.Stream, index pandasIndex, colNames []string) (fromIndex, others []rowLabels) {
	numbered := slices.ContainsFunc(colNames, isInt)
	readable := true
	matching := textSize(colNames) + 64*int64(len(colNames)) // what comparing one candidate takes
	for i, f := range s.Schema.Fields {
		_, inIndex := slices.BinarySearch(index.columns, i)
		kind := f.Type.Kind
		// Integers can be labels only if they name the other columns.
		if ok := f.Type.IsText() || kind == ipc.Int && (inIndex || numbered && !isInt(f.Name)) || inIndex && (kind == ipc.Float || kind == ipc.Bool); !ok {
			readable = readable && !inIndex
			continue
		}
		c := rowLabels{source: "column " + strconv.Quote(f.Name[:min(len(f.Name), 60)]), column: i}
		var null int
		if c.names, null = readTexts(cur, s, i); !cur.spend(matching, 1) {
			return nil, nil
		}
		if null >= 0 {
			if inIndex || shared(c.names, colNames) > 0 && kind != ipc.Int {
				cur.fail(errorf(CodeBadPayload, "%s, which names the rows, is null in row %d (counting from 0); give that row a label", c.source, null))
			}
			continue
		}
		// These count only if they match in full.
		if c.implied = kind == ipc.Int && (!inIndex || c.names[0] == "0" && counts(c.names)); inIndex {
			fromIndex = append(fromIndex, c)
		} else {
			others = append(others, c)
		}
	}
	switch {
	case !readable:
		return nil, others
	case len(fromIndex) > 1:
		fromIndex = slices.Insert(fromIndex, 0, joinLevels(fromIndex))
	case len(fromIndex) == 0 && index.span.covers(s.Rows) && (numbered || index.span.Start != 0 || index.span.Step != 1):
		c := rowLabels{source: "the index", column: -1, implied: index.span.Start == 0 && index.span.Step == 1}
		if !cur.spend(int64(s.Rows), 32) {
			return nil, nil
		}
		for i := range int64(s.Rows) {
			c.names = append(c.names, strconv.FormatInt(index.span.Start+i*index.span.Step, 10))
		}
		fromIndex = append(fromIndex, c)
	}
	return fromIndex, others
}

// joinLevels spells the labels of a MultiIndex as pyarrow spells the names of
// such columns: ('a', 'b').
func joinLevels(levels []rowLabels) rowLabels {
	joined := rowLabels{source: "the index", column: -1}
	parts := make([]string, len(levels))
	for i := range levels[0].names {
		for k := range levels {
			parts[k] = levels[k].names[i]
		}
		joined.names = append(joined.names, "('"+strings.Join(parts, "', '")+"')")
	}
	return joined
}

// readTexts returns the values of a column of strings, numbers or booleans as
// Python prints them, without the nulls, and the row of the first null or -1.
func readTexts(cur *cursor, s *ipc.Stream, column int) (texts []string, null int) {
	cur.name, cur.row, null = s.Schema.Fields[column].Name, 0, -1
	if !cur.spend(int64(s.Rows), 16) {
		return nil, 0
	}
	size := 0
	for a, i := range s.Values(column) {
		if a == nil {
			if null < 0 {
				null = len(texts)
			}
			continue
		}
		text := textOf(a, i)
		if size += len(text) + 3; size > maxLabelBytes {
			cur.fail(errorf(CodeTooLarge, "column %.60q has over %d bytes of text, too much for labels; drop it or shorten it", cur.name, maxLabelBytes))
			return nil, 0
		}
		texts = append(texts, text)
	}
	cur.spend(int64(size), 1)
	return texts, null
}

func textOf(a *ipc.Array, i int) string {
	switch a.Field.Type.Kind {
	case ipc.Bool:
		return map[bool]string{false: "False", true: "True"}[a.Bool(i)]
	case ipc.Int:
		if n := numberOf(a.Field); n.Kind == 'u' && n.Size == 8 {
			return strconv.FormatUint(binary.LittleEndian.Uint64(n.bytes(a, i, 1)), 10)
		}
		return strconv.FormatInt(a.Int(i), 10)
	case ipc.Float:
		v := view(a, i, 1)[0]
		if size := math.Abs(v); size >= 1e16 || size != 0 && size < 1e-4 {
			return strconv.FormatFloat(v, 'e', -1, 64)
		} else if v == math.Trunc(v) {
			return strconv.FormatFloat(v, 'f', 1, 64)
		}
		return strconv.FormatFloat(v, 'f', -1, 64)
	}
	return strings.ToValidUTF8(string(a.Text(i)), "\uFFFD")
}

// shared counts the names that are among the others.
func shared(names, among []string) int {
	at, _ := match(names, among)
	return len(slices.DeleteFunc(at, func(j int) bool { return j < 0 }))
}

// firstRepeat returns the position of the first name that was seen before, or -1.
func firstRepeat(names []string) int {
	seen := make(map[string]bool, len(names))
	return slices.IndexFunc(names, func(name string) bool {
		again := seen[name]
		seen[name] = true
		return again
	})
}

func isInt(s string) bool {
	_, err := strconv.Atoi(s)
	return err == nil
}

// isShuffledCount reports whether names are 0 to n-1 in some other order.
func isShuffledCount(names []string) bool {
	return !counts(names) && firstRepeat(names) < 0 && !slices.ContainsFunc(names, func(s string) bool {
		n, err := strconv.Atoi(s)
		return err != nil || n < 0 || n >= len(names)
	})
}

// Package mtx reads and writes the Matrix Market exchange format.
package mtx

import (
	"cmp"
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/array"
	"github.com/invar-stream/invar/codec/file/internal/charset"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
)

// Banner is a pattern for the line that opens the format. It matches a misspelt
// one too, which would otherwise pass for a comment above a table.
const Banner = `(?im)^\s*(\S*%MatrixMarket|%+\s*matrix\W*market\s+matrix\s+(coor|arr)|` +
	`.{0,30}\b(coordinate|array)[ \t,]+(real|double|integer|complex|pattern)[ \t,]+(general|symm|skew|herm))`

var banner = regexp.MustCompile(Banner)

type parser struct {
	source.File
	lines  *charset.Reader
	text   string   // the last line read
	fields []string // and its first few fields

	coordinate      bool
	field, symmetry string
	numbers         array.Numbers
	rows, cols      int
}

// Read reads a matrix in coordinate format as sparse, and one in array format as dense.
func Read(f source.File) ([]codec.Operator, error) {
	p := &parser{File: f, lines: charset.Open(f)}
	ops, err := p.read()
	return ops, cmp.Or(p.lines.Err(), err)
}

func (p *parser) read() ([]codec.Operator, error) {
	if err := p.banner(); err != nil {
		return nil, err
	}
	entries, err := p.size()
	if err != nil {
		return nil, err
	}
	read := p.dense
	if p.coordinate {
		read = func() ([]codec.Operator, error) { return p.sparse(entries) }
	}
	ops, err := read()
	if err == nil && p.next() {
		err = p.errorf("is past the entries that the size line announces; correct that line, and keep one matrix to a file")
	}
	return ops, err
}

func (p *parser) errorf(format string, args ...any) error {
	return refuse.Payload("line %d (%.60q) "+format, append([]any{p.lines.Line, strings.TrimSpace(p.text)}, args...)...)
}

func (p *parser) advance() (ok bool) {
	p.text, ok = p.lines.Next()
	p.fields = p.fields[:0]
	for field := range strings.FieldsSeq(p.text) {
		if p.fields = append(p.fields, field); len(p.fields) > 5 {
			break
		}
	}
	return ok
}

// next moves to the next line that is not empty or a comment.
func (p *parser) next() bool {
	for p.advance() {
		if len(p.fields) > 0 && p.fields[0][0] != '%' && p.fields[0][0] != '#' {
			return true
		}
	}
	return false
}

func (p *parser) banner() error {
	for p.advance() && !banner.MatchString(p.text) {
	}
	words := strings.Fields(strings.ToLower(strings.Join(p.fields, " ")))
	allowed := [][]string{
		{"matrix"}, {"coordinate", "array"}, {"real", "double", "integer", "unsigned-integer", "complex", "pattern"},
		{"general", "symmetric", "skew-symmetric", "hermitian"},
	}
	if len(words) != 1+len(allowed) || !strings.HasSuffix(words[0], "%matrixmarket") {
		return p.errorf("is not a whole banner, or is misspelt; write it like %%%%MatrixMarket matrix coordinate real general")
	}
	for i, choices := range allowed {
		if !slices.Contains(choices, words[i+1]) {
			return p.errorf("has %.20q where the format allows %s; correct it", words[i+1], strings.Join(choices, ", "))
		}
	}
	p.coordinate, p.field, p.symmetry = words[2] == "coordinate", words[3], words[4]
	p.numbers.Complex = p.field == "complex"
	if p.field == "pattern" && !p.coordinate {
		return p.errorf("announces an array without values; write coordinate for array")
	}
	return nil
}

// size reads the size line, and returns its count of entries if it has one.
func (p *parser) size() (int, error) {
	if !p.next() {
		return 0, refuse.Payload("the Matrix Market file ends before its size line; copy or save it again")
	}
	want, names := 2, "rows and columns"
	if p.coordinate {
		want, names = 3, "rows, columns and entries"
	}
	var size [3]int
	for i := range want {
		var err error
		if len(p.fields) == want {
			size[i], err = strconv.Atoi(p.fields[i])
		}
		if len(p.fields) != want || err != nil || size[i] < 0 {
			return 0, p.errorf("should give the numbers of %s; correct it, or start it with %% if it is a comment", names)
		}
	}
	p.rows, p.cols = size[0], size[1]
	if p.symmetry != "general" && p.rows != p.cols {
		return 0, refuse.Shape("the banner says %s, but line %d gives %d x %d; write general", p.symmetry, p.lines.Line, p.rows, p.cols)
	}
	return size[2], nil
}

// checkRoom refuses a file too short for n entries, before they are allocated.
func (p *parser) checkRoom(n int) error {
	if int64(n) > p.Size/2 {
		return p.errorf("announces %d entries, but the file has only %d bytes, so it is cut short; copy or save it again", n, p.Size)
	}
	return nil
}

// entry moves to entry k of n and returns its value, which follows skip indices.
func (p *parser) entry(k, n, skip int) (re, im float64, err error) {
	if !p.next() {
		return 0, 0, refuse.Payload("the file is cut short: it ends after %d of its %d entries; copy or save it again", k, n)
	}
	want := skip + 1
	switch p.field {
	case "pattern":
		want--
	case "complex":
		want++
	}
	if len(p.fields) != want {
		return 0, 0, p.errorf("does not have the %d numbers that the banner calls for; correct one or the other", want)
	}
	value := [2]float64{1, 0}
	for i, field := range p.fields[skip:] {
		v, err := strconv.ParseFloat(field, 64)
		if err != nil {
			v, err = strconv.ParseFloat(fortranExponent.Replace(field), 64)
		}
		if err != nil && !errors.Is(err, strconv.ErrRange) {
			return 0, 0, p.errorf("has %.30q, which is not a number; write it like -1.5e-3", field)
		}
		value[i] = v
	}
	return value[0], value[1], nil
}

var fortranExponent = strings.NewReplacer("D", "e", "d", "e")

// put stores an entry through set, and its mirror image if the symmetry implies one.
func (p *parser) put(i, j int, re, im float64, set func(i, j int, re, im float64)) error {
	set(i, j, re, im)
	switch {
	case p.symmetry == "general":
	case i == j:
		if p.symmetry == "skew-symmetric" && (re != 0 || im != 0) || p.symmetry == "hermitian" && im != 0 {
			return p.errorf("is a diagonal entry that a %s matrix cannot have; write the whole matrix as general", p.symmetry)
		}
	case p.symmetry == "symmetric":
		set(j, i, re, im)
	case p.symmetry == "hermitian":
		set(j, i, re, 0-im)
	default:
		set(j, i, 0-re, 0-im)
	}
	return nil
}

func (p *parser) sparse(n int) ([]codec.Operator, error) {
	room := float64(n)
	if p.symmetry != "general" {
		room *= 2
	}
	if err := cmp.Or(array.ReserveSparse(p.File, p.rows, p.cols, room, p.numbers), p.checkRoom(n)); err != nil {
		return nil, err
	}
	m := array.NewSparse(p.rows, p.cols, int(room), p.numbers)
	above, below := false, false
	for k := range n {
		re, im, err := p.entry(k, n, 2)
		if err != nil {
			return nil, err
		}
		i, _ := strconv.Atoi(p.fields[0]) // out of range on error
		j, _ := strconv.Atoi(p.fields[1])
		if i < 1 || i > p.rows || j < 1 || j > p.cols {
			return nil, p.errorf("is not a position in a matrix of %d x %d; indices are whole numbers that start at 1", p.rows, p.cols)
		}
		if above, below = above || i < j, below || i > j; above && below && p.symmetry != "general" {
			return nil, p.errorf("makes entries on both sides of the diagonal, which a %s file would count twice; "+
				"keep the lower triangle, or write general in the banner", p.symmetry)
		}
		if err := p.put(i-1, j-1, re, im, m.Add); err != nil {
			return nil, err
		}
	}
	return m.Operators(p.File)
}

// dense reads values column by column; under a symmetry, those of the lower triangle.
func (p *parser) dense() ([]codec.Operator, error) {
	stack, err := array.StackOf(p.File, []int{p.rows, p.cols})
	n, top := stack.Len(), func(int) int { return 0 }
	switch p.symmetry {
	case "symmetric", "hermitian":
		n, top = (n+p.rows)/2, func(j int) int { return j }
	case "skew-symmetric":
		n, top = (n-p.rows)/2, func(j int) int { return j + 1 }
	}
	if err = cmp.Or(err, stack.Reserve(p.File, p.numbers), p.checkRoom(n)); err != nil {
		return nil, err
	}
	d := array.NewDense(stack, p.numbers)
	set := func(i, j int, re, im float64) {
		if d.Re[i*d.Cols+j] = re; d.Complex {
			d.Im[i*d.Cols+j] = im
		}
	}
	k := 0
	for j := range p.cols {
		for i := top(j); i < p.rows; i++ {
			re, im, err := p.entry(k, n, 0)
			if err == nil {
				err = p.put(i, j, re, im, set)
			}
			if err != nil {
				return nil, err
			}
			k++
		}
	}
	return d.Operators(), nil
}

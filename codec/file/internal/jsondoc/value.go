// Package jsondoc reads operators from JSON: nested lists, the tables of pandas
// and jsonlite, and objects that hold those under names.
package jsondoc

import (
	"bytes"
	"encoding/json"
	"errors"
	"iter"
	"strings"
	"unicode/utf8"

	"github.com/invar-stream/invar/codec/file/internal/charset"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
	"github.com/invar-stream/invar/internal/setting"
)

// value is the text of one JSON value that [parse] has found valid. Walking the
// text in place costs no memory for each number, as a decoded tree would.
type value []byte

// Start is a pattern for the first few hundred characters of a JSON file. It
// leaves to delimited text a header such as [A],[B].
const Start = `^((//|#|` + "```" + `).*\n\s*)*(` +
	`\{\s*["'}/]|` + // an object
	`\[\s*[\[{"]|` + // a list of lists, objects or strings
	`\[([-+\d\s.,;eEij]|NaN|nan|Inf(inity)?|inf|null|true|false)*(\]?$|\];?\s*(\n|$)))` // a list of values

// load returns the text of f between two spare bytes. It empties the comment
// lines, which JSON cannot have since strings hold no line breaks. A large text
// loses its indentation too, which may take more room than its numbers.
func load(f source.File) ([]byte, error) {
	large := f.Size > 1<<20
	size, commas, named := 2, 0, false
	err := eachPart(f, large, func(part []byte) {
		size, commas, named = size+len(part), commas+bytes.Count(part, []byte(",")), named || bytes.Contains(part, []byte(`"`))
	})
	if err != nil {
		return nil, err
	}
	if !named && 8*int64(commas) > f.Limits.MaxBytes {
		return nil, refuse.TooLarge("the file has at least %d values, which as float64 is past the limit of %d bytes; raise %s", commas, f.Limits.MaxBytes, setting.MaxBytes)
	}
	text := make([]byte, 1, size)
	err = eachPart(f, large, func(part []byte) { text = append(text, part...) })
	return append(text, 0), err
}

// eachPart gives use the text that load keeps.
func eachPart(f source.File, unindent bool, use func([]byte)) error {
	r, atStart, comment := charset.Open(f), true, false
	for piece, ok := r.Piece(); ok; piece, ok = r.Piece() {
		for part := range bytes.Lines(piece) {
			if atStart {
				bare := bytes.TrimLeft(part, " \t")
				if atStart = len(bare) == 0; unindent {
					part = bare
				}
				comment = !atStart && (bare[0] == '/' || bare[0] == '#' || bare[0] == '`')
			}
			switch ends := bytes.HasSuffix(part, []byte("\n")); {
			case ends && comment:
				part = part[len(part)-1:]
				fallthrough
			case ends:
				atStart, comment = true, false
			}
			if !comment {
				use(part)
			}
		}
	}
	return r.Err()
}

// parse checks what load returned, and returns its value, or a list of them if
// it has several, as JSON Lines do.
func parse(f source.File, padded []byte) (value, error) {
	text := padded[1 : len(padded)-1]
	// Python writes bare NaN and Infinity. For the check, numbers of the same length stand in.
	strict := text
	for word, number := range map[string]string{"NaN": "0.0", "Infinity": "0.000000"} {
		if bytes.Contains(strict, []byte(word)) {
			strict = bytes.ReplaceAll(strict, []byte(word), []byte(number))
		}
	}
	if _, depth := extent(text, true); depth > f.Limits.MaxDepth {
		return nil, refuse.TooLarge("the JSON is nested %d deep, and the limit is %d; save the operator alone, or raise %s", depth, f.Limits.MaxDepth, setting.MaxDepth)
	}
	if json.Valid(strict) {
		return bytes.TrimSpace(text), nil
	}
	for rest := strict; ; {
		if rest = bytes.TrimLeft(rest, " \t\n"); len(rest) == 0 {
			padded[0], padded[len(padded)-1] = '[', ']' // items needs no commas
			return padded, nil
		}
		n, _ := extent(rest, false)
		if !json.Valid(rest[:n]) {
			return nil, syntaxError(f, strict, len(strict)-len(rest))
		}
		rest = rest[n:]
	}
}

func syntaxError(f source.File, text []byte, at int) error {
	err := json.Unmarshal(text[at:], new(json.RawMessage))
	if bad, ok := errors.AsType[*json.SyntaxError](err); ok {
		if strings.HasPrefix(bad.Error(), "unexpected end") {
			return refuse.Payload("the JSON is cut short, after %d bytes; copy or save it again", f.Size)
		}
		at += max(int(bad.Offset)-1, 0)
	}
	fix := "correct it"
	switch {
	case text[at] >= utf8.RuneSelf && !utf8.Valid(f.Data):
		fix = "if the file is in a code page such as shift_jis or gbk, name it with " + setting.Encoding.String()
	case bytes.IndexByte(text[:at], '"') < 0:
		fix = "correct it, or if this is an array as printed on a screen, save it with json.dump(a.tolist(), f) or numpy.save"
	}
	return refuse.Payload("line %d, column %d (%.20q) is not valid JSON: %v; %s",
		1+bytes.Count(text[:at], []byte("\n")), at-bytes.LastIndexByte(text[:at], '\n'), text[at:], err, fix)
}

// extent returns the length of the value that starts text, or with whole set,
// of all the text; and how deep it nests.
func extent(text []byte, whole bool) (n, deepest int) {
	depth := 0
	for i := 0; i < len(text); i++ {
		if depth > 0 && text[i] < '[' && text[i] != '"' {
			continue
		}
		switch text[i] {
		case '"':
			for i++; i < len(text) && text[i] != '"'; i++ {
				if text[i] == '\\' {
					i++
				}
			}
		case '[', '{':
			depth++
			deepest = max(deepest, depth)
		case ']', '}':
			if depth == 0 && !whole {
				return i, deepest
			}
			if depth--; depth == 0 && !whole {
				return i + 1, deepest
			}
		case ',', ':', ' ', '\t', '\n':
			if depth == 0 && !whole {
				return i, deepest
			}
		}
	}
	return len(text), deepest
}

func (v value) isList() bool   { return len(v) > 0 && v[0] == '[' }
func (v value) isObject() bool { return len(v) > 0 && v[0] == '{' }
func (v value) isString() bool { return len(v) > 0 && v[0] == '"' }
func (v value) isScalar() bool { return len(v) > 0 && !v.isList() && !v.isObject() }

// items yields the values in a list, or the keys and values of an object in turn.
func (v value) items() iter.Seq2[int, value] {
	return func(yield func(int, value) bool) {
		if !v.isList() && !v.isObject() {
			return
		}
		rest := v[1 : len(v)-1]
		for i := 0; ; i++ {
			for len(rest) > 0 && (rest[0] == ',' || rest[0] == ':' || rest[0] <= ' ') {
				rest = rest[1:]
			}
			n, _ := extent(rest, false)
			if n == 0 || !yield(i, rest[:n]) {
				return
			}
			rest = rest[n:]
		}
	}
}

// fields yields the keys and values of an object.
func (v value) fields() iter.Seq2[string, value] {
	return func(yield func(string, value) bool) {
		if !v.isObject() {
			return
		}
		var key string
		for i, item := range v.items() {
			if i%2 == 0 {
				key = item.text()
			} else if !yield(key, item) {
				return
			}
		}
	}
}

// get returns the value of a key, or nil.
func (v value) get(key string) value {
	for name, field := range v.fields() {
		if name == key {
			return field
		}
	}
	return nil
}

// first returns the first value of a list or an object, or nil.
func (v value) first() value {
	for i, item := range v.items() {
		if i == 1 || v.isList() {
			return item
		}
	}
	return nil
}

func (v value) len() int {
	n := 0
	for range v.items() {
		n++
	}
	if v.isObject() {
		return n / 2
	}
	return n
}

// text returns the content of a string, and any other value as it is written.
func (v value) text() string {
	if !v.isString() {
		return string(v)
	}
	s := string(v[1 : len(v)-1])
	if strings.Contains(s, "\\") {
		_ = json.Unmarshal(v, &s) // the escapes have been checked
	}
	return s
}

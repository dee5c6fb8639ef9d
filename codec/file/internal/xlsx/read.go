// Package xlsx reads Excel workbooks. A sheet is picked as a variable is, and is
// then read as the CSV that it would be exported to, with every digit kept.
package xlsx

import (
	"archive/zip"
	"bytes"
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/bundle"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
	"github.com/invar-stream/invar/codec/file/internal/table"
	"github.com/invar-stream/invar/internal/setting"
)

func damaged(cause any) error {
	return refuse.Payload("the workbook is cut short or damaged, or is another kind of document (%.100v); save it again as .xlsx", cause)
}

// Read reads the operator in a workbook, with the sheets that are named like inputs.
func Read(f source.File) (ops []codec.Operator, err error) {
	defer func() {
		if p := recover(); p != nil {
			ops, err = nil, damaged(p)
		}
	}()
	book, err := open(f)
	if err != nil {
		return nil, err
	}
	defer func() { _ = book.Close() }()
	var entries []bundle.Entry
	markUnsaved(book)
	names, dates := book.GetSheetList(), keepDateFormats(book)
	for _, name := range names {
		s := sheet{book, name, dates}
		e := bundle.Entry{Name: name, Other: "a sheet", Load: func(part source.File) ([]codec.Operator, error) {
			if part.Input && !f.Input {
				part.ColLabels, part.RowLabels = nil, nil // those are about the operator
			}
			return s.read(part)
		}}
		if name != f.Variable && len(names) > 1 {
			e = s.describe(e)
		}
		if entries, err = bundle.Add(entries, e); err != nil {
			return nil, err
		}
	}
	if len(entries) == 1 && f.Variable == "" { // whatever its name
		return entries[0].Load(f)
	}
	if ops, err = bundle.Read(f, entries); err == nil && !f.Input {
		err = ops[0].Align()
	}
	return ops, err
}

// decodedPart matches the parts that the library decodes whole, into many times
// their size. It streams the sheets.
var decodedPart = regexp.MustCompile(`(?i)sharedstrings|styles|theme|workbook|content_types|\.rels$`)

// open checks the sizes in the archive, which the zip package holds its members
// to, before the library sees it.
func open(f source.File) (*excelize.File, error) {
	const expansion, longestText = 16, 256 << 10 // Excel allows a cell 32,767 characters
	if n := bytes.Count(f.Data, []byte("PK\x01\x02")); n > bundle.MaxEntries {
		return nil, refuse.TooLarge("the workbook has about %d parts, and the limit is %d; save the sheet alone", n, bundle.MaxEntries)
	}
	archive, err := zip.NewReader(bytes.NewReader(f.Data), f.Size)
	if err != nil {
		return nil, damaged(err)
	}
	size := 0.0
	for _, part := range archive.File {
		if size += float64(part.UncompressedSize64); decodedPart.MatchString(part.Name) {
			size += (expansion - 1) * float64(part.UncompressedSize64)
		}
	}
	if size > float64(f.MaxSize()) {
		return nil, refuse.TooLarge("the workbook unpacks to about %.0f bytes, and the limit is %d; save the sheet as CSV, or raise %s", size, f.Limits.MaxBytes, setting.MaxBytes)
	}
	// With equal limits, nothing is unpacked to a temporary file.
	book, err := excelize.OpenReader(bytes.NewReader(f.Data), excelize.Options{UnzipSizeLimit: f.MaxSize(), UnzipXMLSizeLimit: f.MaxSize()})
	if err != nil {
		return nil, damaged(err)
	}
	// Each cell that uses a shared text gets a copy of it.
	if texts, ok := book.Pkg.Load("xl/sharedStrings.xml"); ok {
		for text := range bytes.SplitSeq(texts.([]byte), []byte("si>")) {
			if len(text) > longestText {
				return nil, damaged("a cell's text is longer than Excel allows")
			}
		}
	}
	return book, nil
}

type sheet struct {
	book  *excelize.File
	name  string
	dates bool // the workbook has a format for dates or times
}

var stored = excelize.Options{RawCellValue: true}

// describe keeps e from rivalling a matrix, if the sheet cannot hold one.
func (s sheet) describe(e bundle.Entry) bundle.Entry {
	if visible, _ := s.book.GetSheetVisible(s.name); !visible {
		return bundle.Inert(s.name, "a hidden sheet")
	}
	switch n := s.count(); {
	case n == 0:
		return bundle.Inert(s.name, "a sheet without numbers")
	case n > 0: // a vector, or a list of settings
		e.Shape, e.Other = []int{n}, "in a column"
	}
	return e
}

// count returns how many numbers the sheet has, or -1 once a row has two.
func (s sheet) count() (n int) {
	rows, err := s.book.Rows(s.name)
	for err == nil && rows.Next() {
		var cells []string
		cells, err = rows.Columns(stored)
		if cells = slices.DeleteFunc(cells, func(cell string) bool { return !table.IsNumber(cell) }); len(cells) > 1 {
			return -1
		}
		n += len(cells)
	}
	if err != nil {
		return -1 // for read to report
	}
	return n
}

func (s sheet) read(f source.File) ([]codec.Operator, error) {
	rows, err := s.book.Rows(s.name)
	shown, errShown := s.book.Rows(s.name)
	if err = cmp.Or(err, errShown); err != nil {
		return nil, damaged(err)
	}
	var lines []string
	var lengths []int
	width, size := 0, 0
	for rows.Next() {
		cells, err := rows.Columns(stored)
		// A date is stored as a count of days, which must not pass for a value.
		if err == nil && s.dates && shown.Next() {
			var texts []string
			texts, err = shown.Columns()
			for j := range min(len(texts), len(cells)) {
				if isDate(cells[j], texts[j]) {
					cells[j] = "date " + texts[j]
				}
			}
		}
		if err != nil {
			return nil, damaged(err)
		}
		for j, cell := range cells {
			if strings.ContainsAny(cell, ",\"\r\n#%/`=") {
				cells[j] = `"` + quoting.Replace(cell) + `"`
			}
		}
		line := strings.Join(cells, ",")
		lines, lengths, width, size = append(lines, line), append(lengths, len(cells)), max(width, len(cells)), size+len(line)
		if int64(size)+int64(len(lines))*int64(width+1) > f.MaxSize() {
			return nil, refuse.TooLarge("the sheet's first %d rows are past the limit of %d bytes; raise %s", len(lines), f.Limits.MaxBytes, setting.MaxBytes)
		}
	}
	if err := rows.Error(); err != nil {
		return nil, damaged(err)
	}
	text := make([]byte, 0, size+len(lines)*width)
	for i, line := range lines {
		if line != "" {
			line += strings.Repeat(",", width-lengths[i])
		}
		text = append(append(text, line...), '\n')
	}
	return table.ReadCSV(f.Holding(text))
}

// quoting keeps each row on one line, so that a message gives its number.
var quoting = strings.NewReplacer(`"`, `""`, "\r", " ", "\n", " ")

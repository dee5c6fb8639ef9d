package report

import (
	"encoding/xml"
	"errors"
	"flag"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

var pages = flag.String("pages", "", "`folder` in which to save each page, to look at it")

// hostile is a name that must stay text.
const hostile = "</text></svg><script>alert(1)</script>\"'&\n\x00\xff\u202e"

var (
	forbidden = regexp.MustCompile(`<script|https?:|\bsrc=|url\(|href="[^d]|ZgotmplZ|%!|\x00|\x{202e}`)
	badNumber = regexp.MustCompile(`(?:d|x|y|points|width)="[^"]*(?:NaN|Inf)`)
)

// html returns p, once it has checked what holds for every page: it is small,
// refers to nothing, and each figure is well formed, with finite coordinates.
func html(t *testing.T, p *Page) string {
	t.Helper()
	var b strings.Builder
	if err := p.Write(&b); err != nil {
		t.Fatal(err)
	}
	text := b.String()
	if *pages != "" {
		name := regexp.MustCompile(`\W+`).ReplaceAllString(t.Name(), "-") + ".html"
		if err := os.WriteFile(filepath.Join(*pages, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if found := forbidden.FindString(text) + badNumber.FindString(text); found != "" {
		t.Errorf("the page has %q", found)
	}
	if len(text) > 400<<10 {
		t.Errorf("the page has %d bytes", len(text))
	}
	for _, sec := range p.Sections {
		if sec.Text == "" && len(sec.Cards) == 0 {
			t.Errorf("section %q has neither a figure nor a sentence", sec.Title)
		}
		for _, c := range sec.Cards {
			decoder := xml.NewDecoder(strings.NewReader(string(c.SVG)))
			var err error
			for err == nil {
				_, err = decoder.Token()
			}
			if !errors.Is(err, io.EOF) {
				t.Errorf("figure %q: %v", c.Title, err)
			}
		}
	}
	return text
}

func wantText(t *testing.T, text string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if !strings.Contains(text, want) {
			t.Errorf("the page lacks %q", want)
		}
	}
}

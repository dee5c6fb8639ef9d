package replay

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

// CompileGlobs returns an expression that matches a whole key if one of the
// patterns does, or nil for no patterns. Unlike in path.Match, no character is
// a separator: * and ? match "/" too.
func CompileGlobs(patterns []string) (*regexp.Regexp, error) {
	if len(patterns) == 0 {
		return nil, nil
	}
	var choices []string
	for _, pattern := range patterns {
		expr, ok := translate([]rune(pattern))
		if _, err := regexp.Compile(expr); err != nil || !ok || !utf8.ValidString(pattern) {
			return nil, fmt.Errorf(`the pattern %q is malformed: write * for any text, ? for one character, [a-z] for one of a set, and \ before one of *?[\ that is meant literally`, pattern)
		}
		choices = append(choices, expr)
	}
	return regexp.Compile(`(?s)^(?:` + strings.Join(choices, "|") + `)$`)
}

func translate(pattern []rune) (expr string, ok bool) {
	var b strings.Builder
	literal := func(r rune) { fmt.Fprintf(&b, `\x{%x}`, r) }
	inSet := false
	for i := 0; i < len(pattern); i++ {
		switch r := pattern[i]; {
		case r == '\\':
			if i++; i == len(pattern) {
				return "", false
			}
			literal(pattern[i])
		case inSet && (r == ']' || r == '-'):
			b.WriteRune(r)
			inSet = r == '-'
		case inSet:
			literal(r)
		case r == '*':
			b.WriteString(".*")
		case r == '?':
			b.WriteByte('.')
		case r == '[':
			b.WriteByte('[')
			inSet = true
			if i+1 < len(pattern) && slices.Contains([]rune("!^"), pattern[i+1]) {
				b.WriteByte('^')
				i++
			}
			if i+1 < len(pattern) && pattern[i+1] == ']' { // as in a shell, a member
				literal(']')
				i++
			}
		default:
			literal(r)
		}
	}
	return b.String(), !inSet
}

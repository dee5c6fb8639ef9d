package replay

import "testing"

func TestGlobs(t *testing.T) {
	for _, c := range []struct {
		pattern, key string
		want         bool
	}{
		{"*", "", true}, {"*", "a/b\n\xff", true}, {"a*z", "a/b/z", true}, {"a", "ab", false}, {"b", "ab", false}, {"a", "A", false},
		{"t-?", "t-é", true}, {"t-?", "t-", false}, {"a.b", "axb", false}, {"a|b", "a", false}, {"(a)+", "(a)+", true},
		{"[a-c]1", "b1", true}, {"[!a-c]1", "b1", false}, {"[^a-c]1", "/1", true}, {"[]*]", "]", true}, {"[]*]", "x", false},
		{"[a-]", "-", true}, {`\*`, "*", true}, {`\*`, "x", false}, {`\d`, "d", true},
	} {
		keys, err := CompileGlobs([]string{"other", c.pattern})
		if err != nil || keys.MatchString(c.key) != c.want {
			t.Errorf("%q on %q: want %v (%v)", c.pattern, c.key, c.want, err)
		}
	}
	for _, pattern := range []string{"[a", "[]", "[z-a]", `a\`, "\xff"} {
		if _, err := CompileGlobs([]string{pattern}); err == nil {
			t.Errorf("%q was accepted", pattern)
		}
	}
}

package projector

import (
	"fmt"
	"strings"
)

// suggest lists the choices, led by the one that word probably misspells.
func suggest(word, plural string, choices []string) string {
	list := fmt.Sprintf("%s are %s", plural, strings.Join(choices, ", "))
	best, least := "", len(word)/3+2
	for _, c := range choices {
		d := editDistance(word, c)
		if stem := min(len(word), len(c), 6); stem >= 3 && word[:stem] == c[:stem] {
			d = min(d, 2) // "col" for "column", "conservation" for "conserve"
		}
		if d < least {
			best, least = c, d
		}
	}
	if best == "" {
		return "the " + list
	}
	return fmt.Sprintf("did you mean %q? The %s", best, list)
}

// editDistance is the Levenshtein distance between a and b, in bytes.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}

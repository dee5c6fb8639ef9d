// Package internal has no code of its own, only the tests of the repository's layout.
package internal

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

const module = "github.com/invar-stream/invar/"

// floors lists the packages from the bottom up. Each stands for those below it in
// the tree too, unless they are listed themselves.
var floors = [][]string{
	{"internal/atomicfile", "internal/buffers", "internal/heading", "internal/inputs", "internal/setting"},
	{"codec", "projector"},
	{"pipeline"},
	{"internal/kafkaclient", "pipeline/internal", "pipeline/kafka", "pipeline/kafkatx"},
	{"internal"}, // what commands are made of
	{"cmd"},
}

const commandParts = 4

func floorOf(pkg string) int {
	for ; pkg != "."; pkg = path.Dir(pkg) {
		for floor, packages := range floors {
			for _, p := range packages {
				if p == pkg {
					return floor
				}
			}
		}
	}
	return -1
}

// eachFile calls visit for each source file on a floor, whatever its build tags.
// Tests are left out, as they may use a broker or a command's parts.
func eachFile(t *testing.T, visit func(name string, floor int, file *ast.File)) {
	seen := map[int]bool{}
	err := filepath.WalkDir("..", func(name string, _ fs.DirEntry, err error) error {
		floor := floorOf(strings.TrimPrefix(filepath.ToSlash(name), "../"))
		if err != nil || floor < 0 || !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, parser.SkipObjectResolution)
		if err == nil {
			seen[floor] = true
			visit(name, floor, file)
		}
		return err
	})
	if err != nil || len(seen) != len(floors) {
		t.Fatalf("found files on %d of %d floors, with error %v", len(seen), len(floors), err)
	}
}

func TestImportsRunOneWay(t *testing.T) {
	eachFile(t, func(name string, floor int, file *ast.File) {
		for _, spec := range file.Imports {
			if pkg, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), module); ours && floorOf(pkg) > floor {
				t.Errorf("%s imports %s, which is on a higher floor; move the code up, or list a new leaf in floors", name, pkg)
			}
		}
	})
}

func TestLibraryNamesNoFlags(t *testing.T) {
	flag := regexp.MustCompile(`[ "(]--[a-z]`)
	eachFile(t, func(name string, floor int, file *ast.File) {
		if floor >= commandParts || file.Name.Name == "setting" || file.Name.Name == "transporttest" {
			return
		}
		ast.Inspect(file, func(n ast.Node) bool {
			switch n := n.(type) {
			case *ast.KeyValueExpr:
				key, _ := n.Key.(*ast.Ident)
				return key == nil || key.Name != "Flag"
			case *ast.BasicLit:
				if flag.MatchString(n.Value) {
					t.Errorf("%s names a flag in %s; use a setting.Name", name, n.Value)
				}
			}
			return true
		})
	})
}

// Command goapi guards the API of a module's public packages.
//
//	goapi MODULE            print the declarations of the module in that folder
//	goapi MODULE FILE...    print what breaks a program written against the
//	                        declarations in a FILE, and exit with 1 if anything does
//
// The judge is apidiff. Its own snapshots are export data, which nobody can
// review and which later versions of Go stop reading, so ours are Go source.
package main

import (
	"errors"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"log"
	"os"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/packages"
	"golang.org/x/tools/txtar"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) < 2 {
		log.Fatal("usage: goapi MODULE [FILE...]")
	}
	m, err := load(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	if len(os.Args) == 2 {
		fmt.Printf("%s", txtar.Format(m.declarations()))
	}
	status := 0
	for _, path := range os.Args[2:] {
		released, err := txtar.ParseFile(path)
		if err != nil {
			log.Fatal(err)
		}
		found, err := m.breaks(released)
		if err != nil {
			log.Fatalf("%s: %v", path, err)
		}
		for _, message := range found {
			fmt.Printf("%s: %s\n", path, message)
			status = 1
		}
	}
	os.Exit(status)
}

// module is a type-checked Go module.
type module struct {
	path     string
	public   []*types.Package          // those that other modules can import
	packages map[string]*types.Package // by path, with all that they depend on
}

func load(dir string) (*module, error) {
	const mode = packages.NeedName | packages.NeedModule | packages.NeedImports | packages.NeedTypes
	roots, err := packages.Load(&packages.Config{Dir: dir, Mode: mode}, "./...")
	if err != nil {
		return nil, err
	}
	if packages.PrintErrors(roots) > 0 || len(roots) == 0 {
		return nil, fmt.Errorf("%s holds no module that compiles", dir)
	}
	m := &module{path: roots[0].Module.Path, packages: map[string]*types.Package{}}
	var add func(*types.Package)
	add = func(p *types.Package) {
		if m.packages[p.Path()] == nil {
			m.packages[p.Path()] = p
			for _, imported := range p.Imports() {
				add(imported)
			}
		}
	}
	for _, p := range roots {
		add(p.Types)
		if p.Name != "main" && !m.internal(p.Types) && len(exported(p.Types)) > 0 {
			m.public = append(m.public, p.Types)
		}
	}
	return m, nil
}

// breaks lists the changes from released to m that are not compatible.
func (m *module) breaks(released *txtar.Archive) (messages []string, err error) {
	if len(released.Files) == 0 {
		return nil, errors.New("it declares no package")
	}
	before, err := m.compile(released)
	if err != nil {
		return nil, err
	}
	// Not m.public itself: apidiff does not look into a type that has moved to
	// an internal package and left an alias behind.
	after, err := m.compile(m.declarations())
	if err != nil {
		return nil, err
	}
	for _, change := range apidiff.ModuleChanges(before, after).Changes {
		if !change.Compatible {
			messages = append(messages, change.Message)
		}
	}
	return messages, nil
}

type importerFunc func(path string) (*types.Package, error)

func (f importerFunc) Import(path string) (*types.Package, error) { return f(path) }

// compile type-checks declarations, with m's dependencies as theirs.
func (m *module) compile(declarations *txtar.Archive) (*apidiff.Module, error) {
	sources, done := map[string][]byte{}, map[string]*types.Package{}
	for _, f := range declarations.Files {
		sources[f.Name] = f.Data
	}
	files := token.NewFileSet()
	var importer importerFunc
	importer = func(path string) (*types.Package, error) {
		if p, begun := done[path]; p != nil {
			return p, nil
		} else if begun {
			return nil, fmt.Errorf("%s imports itself", path)
		}
		if sources[path] == nil {
			if m.packages[path] == nil {
				return nil, errors.New("the API no longer uses this package")
			}
			// Export data holds only the part of a dependency that is used.
			m.packages[path].MarkComplete()
			return m.packages[path], nil
		}
		file, err := parser.ParseFile(files, path, sources[path], 0)
		if err != nil {
			return nil, err
		}
		done[path] = nil
		config := types.Config{Importer: importer, IgnoreFuncBodies: true}
		done[path], err = config.Check(path, files, []*ast.File{file}, nil)
		return done[path], err
	}
	compiled := &apidiff.Module{Path: m.path}
	for _, f := range declarations.Files {
		p, err := importer(f.Name)
		if err != nil {
			return nil, err
		}
		compiled.Packages = append(compiled.Packages, p)
	}
	return compiled, nil
}

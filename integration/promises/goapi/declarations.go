package main

import (
	"fmt"
	"go/constant"
	"go/types"
	"maps"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/tools/txtar"
)

// internal reports whether p is one of m's internal packages.
func (m *module) internal(p *types.Package) bool {
	path := p.Path() + "/"
	return strings.HasPrefix(path, m.path+"/") && strings.Contains(path, "/internal/")
}

// hidden reports whether other modules cannot call t by its own name.
func (m *module) hidden(t types.Object) bool {
	return t.Pkg() != nil && (!t.Exported() || m.internal(t.Pkg()))
}

// declarations returns, for each public package, Go source that declares all
// that another module can reach through it, and that imports no internal package.
func (m *module) declarations() *txtar.Archive {
	// A hidden type that has a public alias is declared under that name.
	aliases := map[types.Object]types.Object{}
	for _, p := range m.public {
		for _, o := range exported(p) {
			named, ok := types.Unalias(o.Type()).(*types.Named)
			if _, isType := o.(*types.TypeName); isType && ok && named.TypeArgs() == nil && m.hidden(named.Obj()) && aliases[named.Obj()] == nil {
				aliases[named.Obj()] = o
			}
		}
	}
	archive := new(txtar.Archive)
	for _, p := range m.public {
		w := printer{module: m, pkg: p, aliases: aliases, objects: exported(p), imports: map[string]string{}}
		archive.Files = append(archive.Files, txtar.File{Name: p.Path(), Data: []byte(w.source())})
	}
	return archive
}

func exported(p *types.Package) (objects []types.Object) {
	for _, name := range p.Scope().Names() {
		if o := p.Scope().Lookup(name); o.Exported() {
			objects = append(objects, o)
		}
	}
	return objects
}

// printer writes the declarations of one package.
type printer struct {
	*module
	pkg     *types.Package
	aliases map[types.Object]types.Object
	objects []types.Object    // to declare; hidden types are added as they are met
	imports map[string]string // paths by name
}

func (w *printer) source() string {
	var body strings.Builder
	for i := 0; i < len(w.objects); i++ {
		body.WriteString(w.declare(w.objects[i]) + "\n")
	}
	head := "package " + w.pkg.Name() + "\n\n"
	for _, name := range slices.Sorted(maps.Keys(w.imports)) {
		head += fmt.Sprintf("import %s %q\n", name, w.imports[name])
	}
	return head + body.String()
}

func (w *printer) declare(o types.Object) string {
	switch o := o.(type) {
	case *types.Const:
		typ, value := " "+w.spell(o.Type()), o.Val().ExactString()
		if strings.HasPrefix(typ, " untyped ") {
			typ = ""
		}
		if o.Val().Kind() == constant.Float {
			value = "1.0 * " + value // which may be a ratio of integers
		}
		return fmt.Sprintf("const %s%s = %s", o.Name(), typ, value)
	case *types.Var:
		return fmt.Sprintf("var %s %s", o.Name(), w.spell(o.Type()))
	case *types.Func:
		return "func " + o.Name() + w.signature(o)
	}

	name := w.name(o)
	named, ok := types.Unalias(o.Type()).(*types.Named)
	if !ok || named.Obj() != o && w.aliases[named.Obj()] != o {
		parameters, _ := w.typeParameters(o.Type().(*types.Alias).TypeParams())
		return fmt.Sprintf("type %s%s = %s", name, parameters, w.spell(types.Unalias(o.Type())))
	}
	parameters, arguments := w.typeParameters(named.TypeParams())
	text := fmt.Sprintf("type %s%s %s", name, parameters, w.underlying(named))
	var methods []string
	for method := range named.Methods() {
		if method.Exported() {
			receiver := name + arguments
			if _, ok := method.Signature().Recv().Type().(*types.Pointer); ok {
				receiver = "*" + receiver
			}
			methods = append(methods, fmt.Sprintf("\nfunc (%s) %s%s", receiver, method.Name(), w.signature(method)))
		}
	}
	slices.Sort(methods)
	return text + strings.Join(methods, "")
}

func (w *printer) signature(f *types.Func) string {
	return strings.TrimPrefix(w.spell(f.Type()), "func") + " {}"
}

// typeParameters returns a list as it is declared, and as a receiver repeats it.
func (w *printer) typeParameters(list *types.TypeParamList) (declared, repeated string) {
	if list.Len() == 0 {
		return "", ""
	}
	for p := range list.TypeParams() {
		declared += p.Obj().Name() + " " + w.spell(p.Constraint()) + ","
		repeated += p.Obj().Name() + ","
	}
	return "[" + declared + "]", "[" + repeated + "]"
}

// underlying spells out t. Of private fields it keeps only what shows from
// outside: whether they rule out ==.
func (w *printer) underlying(t *types.Named) string {
	fields, ok := t.Underlying().(*types.Struct)
	if !ok {
		return w.spell(t.Underlying())
	}
	text, private := "struct {\n", ""
	for f := range fields.Fields() {
		switch {
		case f.Embedded():
			text += "\t" + w.spell(f.Type()) + "\n"
		case f.Exported():
			text += "\t" + f.Name() + " " + w.spell(f.Type()) + "\n"
		case !types.Comparable(f.Type()):
			private = "\t_ [0]func()\n"
		}
	}
	return text + private + "}"
}

var qualified = regexp.MustCompile(`«([^»]+)»\.([\pL\pN_]+)`)

// spell returns t as this package's declarations write it.
func (w *printer) spell(t types.Type) string {
	// A qualifier is told the package but not the name, so it only leaves a mark.
	marked := types.TypeString(t, func(p *types.Package) string {
		w.packages[p.Path()] = p
		return "«" + p.Path() + "»"
	})
	return qualified.ReplaceAllStringFunc(marked, func(mark string) string {
		parts := qualified.FindStringSubmatch(mark)
		return w.name(w.packages[parts[1]].Scope().Lookup(parts[2]))
	})
}

// name returns what the type t is called here, and sees to its import or declaration.
func (w *printer) name(t types.Object) string {
	if alias := w.aliases[t]; alias != nil {
		t = alias
	}
	switch {
	case w.hidden(t):
		if !slices.Contains(w.objects, t) {
			w.objects = append(w.objects, t)
		}
		return t.Pkg().Name() + "_" + t.Name()
	case t.Pkg() == w.pkg:
		return t.Name()
	}
	name := t.Pkg().Name()
	for w.imports[name] != "" && w.imports[name] != t.Pkg().Path() {
		name += "_"
	}
	w.imports[name] = t.Pkg().Path()
	return name + "." + t.Name()
}

// Api lists the incompatible changes to a module's exported Go API between two
// directories. scripts/apidiff runs it. It is outside the workspace, so that its
// dependencies cannot raise the versions that Ring is built with.
//
// The comparison is that of golang.org/x/exp/apidiff. That looks at one package
// at a time: if a public type becomes an alias of an internal one, it reports a
// change where there is none, and no longer looks at the type's fields. So each
// version of the module is first turned into a single package.
package main

import (
	"errors"
	"fmt"
	"go/token"
	"go/types"
	"os"
	"slices"
	"strings"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/packages"
)

func main() {
	if len(os.Args) != 3 {
		fmt.Fprintln(os.Stderr, "usage: api OLD-DIRECTORY NEW-DIRECTORY")
		os.Exit(2)
	}
	breaks, err := compare(os.Args[1], os.Args[2])
	if err != nil {
		fmt.Fprintln(os.Stderr, "api:", err)
		os.Exit(2)
	}
	for _, message := range breaks {
		fmt.Println(message)
	}
	if len(breaks) > 0 {
		os.Exit(1)
	}
}

// exported begins each public name in the single package. Such a name is like
// "admin.Status", and would not count as exported without a capital letter.
const exported = "Exported·"

// compare returns a message for each incompatible change.
func compare(oldDir, newDir string) (breaks []string, _ error) {
	before, err := load(oldDir)
	if err != nil {
		return nil, err
	}
	after, err := load(newDir)
	if err != nil {
		return nil, err
	}
	for _, change := range apidiff.Changes(before, after).Changes {
		if !change.Compatible {
			breaks = append(breaks, strings.ReplaceAll(change.Message, exported, ""))
		}
	}
	return breaks, nil
}

// load returns one package that has the exported names of all the public
// packages of the module in dir, and owns all the module's types.
func load(dir string) (*types.Package, error) {
	// Checking the sources is quicker than compiling them.
	loaded, err := packages.Load(&packages.Config{
		Dir:  dir,
		Env:  append(os.Environ(), "CGO_ENABLED=0"),
		Mode: packages.NeedName | packages.NeedTypes | packages.NeedImports | packages.NeedDeps | packages.NeedSyntax,
	}, "./...")
	if err != nil {
		return nil, err
	}
	if packages.PrintErrors(loaded) > 0 {
		return nil, fmt.Errorf("%s does not compile", dir)
	}
	whole := types.NewPackage("api", "api")
	for _, p := range loaded {
		public := p.Name != "main" && !slices.Contains(strings.Split(p.PkgPath, "/"), "internal")
		for _, name := range p.Types.Scope().Names() {
			adopt(whole, p.Types.Scope().Lookup(name), public && token.IsExported(name))
		}
	}
	if whole.Scope().Len() == 0 {
		return nil, errors.New(dir + " exports nothing")
	}
	return whole, nil
}

// adopt moves a type into whole, and lists any object there that is public.
func adopt(whole *types.Package, object types.Object, public bool) {
	name := object.Pkg().Name() + "." + object.Name()
	if public {
		name = exported + name
	}
	switch o := object.(type) {
	case *types.TypeName:
		// Every use of the type points to this object, so it is changed in place.
		*o = *types.NewTypeName(o.Pos(), whole, name, o.Type())
	case *types.Const:
		object = types.NewConst(o.Pos(), whole, name, o.Type(), o.Val())
	case *types.Var:
		object = types.NewVar(o.Pos(), whole, name, o.Type())
	case *types.Func:
		object = types.NewFunc(o.Pos(), whole, name, o.Signature())
	}
	if public {
		whole.Scope().Insert(object)
	}
}

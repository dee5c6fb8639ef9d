package projector_test

import (
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector"
)

func ExampleSpec_Project() {
	spec, err := projector.Parse("conserve:time=discrete")
	if err != nil {
		log.Fatal(err)
	}
	// Two tanks. The fitted model loses 2% of the first at every step.
	a := mat.NewDense(2, 2, []float64{
		0.89, 0.30,
		0.09, 0.70,
	})
	var r projector.Result
	if err := spec.Project(&projector.Problem{Operator: a}, &r); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f\nviolation %.2f, then %.2f\n", mat.Formatted(a), r.ViolationBefore, r.ViolationAfter)
	// Output:
	// ⎡0.90  0.30⎤
	// ⎣0.10  0.70⎦
	// violation 0.02, then 0.00
}

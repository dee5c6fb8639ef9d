module example.com/custom-kind

go 1.26.0

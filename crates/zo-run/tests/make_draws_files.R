# Writes R's files in `draws/`, from numpy's. Run it from this folder.
draws <- read.table("draws/numpy.txt", col.names = c("a", "b"))
write.table(draws, "draws/r-table.txt")
write.csv2(cbind(draws, .chain = rep(1:2, each = 30), .iteration = 1:30, .draw = 1:60), "draws/r-csv2.csv")

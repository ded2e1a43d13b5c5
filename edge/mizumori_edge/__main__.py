from mizumori_edge.commands import main

main()

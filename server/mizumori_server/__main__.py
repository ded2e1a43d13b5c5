from mizumori_server.commands import main

main()

from trdlab_cli.main import main

main()

from quadsys.cli.main import main

raise SystemExit(main())

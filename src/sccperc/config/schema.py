"""Prints the config's JSON schema: python -m sccperc.config.schema > workflow/config.schema.json"""

import json

from sccperc.config.settings import Config

if __name__ == "__main__":
    print(json.dumps(Config.model_json_schema(), indent=1))

"""The pinned upstream files: their folders (OWNER/REPO/COMMIT/PATH) and SHA-256 hashes."""

from skdemog.datasets._download import Source

UPPER_FRANCONIA = Source(
    "goesj/Population-Forecast/2f20a47c11187acc4153ab184da685c7f5c743be/Data",
    {
        "TotalData.RData": "71de4c2f7b3e98ad89cda9d24a3e9621fa528569fe301334b5095087eb6ddd28",
    },
)

BAVARIA = Source(
    "goesj/BavarianMortality/e0d702ec8b2d65e2a688b19e144639af62c5b77f/Data",
    {
        "TotalData.RData": "96cac2d2e90549df84aae595a43ad7764ea6a465d199f17f7d3904024ba017ef",
        "LifeExpFrameStacking.RData": (
            "198e38eb19f09ae95f9a461b707d6acf234460a4579d75558454048e60c9da3f"
        ),
    },
)

SHOCKS = Source(
    "goesj/VanishingJumps/22afeba89efd8bab6f386789c2f7c6096c53aa07/Data",
    {
        "CovidData.RData": "e2044b34461587354955a849d3cf1c09ce00c8f165fabdd8b07d969be5d735b7",
        "UKWARData.RData": "104cad051457ab933afff63d9989c30d7ce0535214ae43d4216a70619034a901",
    },
)

WASHINGTON = Source(
    "PPgp/CSDE2025workshop/72a621628dbfb7bc70b27988e32d7420d9533dc1/data",
    {
        "e0F.txt": "467e4c634b67e615a264a3ae9815c50fe9eac25aceedcdb7176cc91e89862e27",
        "e0M.txt": "ebc5da9edf49f95e6bf2d372fb232d64c6d099324c27e442e6a718aca2fc52e0",
        "gqF.txt": "f01045917ccf2adec097a7e8d7f8182163b2dc68eff45534bcd1b319ce9205c8",
        "gqM.txt": "16be4080d9da6a7be42ed540ea99874032674eba951ffe76ed35e94ea345cf86",
        "mig_counts.txt": "8d2a9fc9863f58c940ff7e25791f471d02248f7e5feab3bfa7accfbf384cd934",
        "mig_rates.txt": "89f9ac517c09fb918bb61c3de9f8a08f61bbfba2b880e433decfca43248b0503",
        "mxF.txt": "ede3b38286421413002b721cb663e36d8a97d9ba78b2bfab464eb08fb7973fc3",
        "mxM.txt": "d7bd1ecb064c798a5fd3f2b1172b37b6ebfeab74e67b385cbe184699a3c4e5d4",
        "popF.txt": "33fed84a26bf6dc8a6d5c9dd75e238481f07505db9b21328eb2edf8b1b47f8b2",
        "popM.txt": "1386e23b95a3d4935face0d89161c474e5eb954b80335453221db307e9c56361",
        "tfr.txt": "0e429c873a4f35eab8133d7eb0c7c17b9f8081b0b050b24f8c85d9a87613df4d",
        "wafips.txt": "e3c16c831df678f97c959f2123768a4088a97bd2845febcefec9d1580716d386",
    },
)

WPP = Source(
    "PPgp/wpp2024/2da7768ae64fc74105d3f9e98f9a74d37b62f99a/data",
    {
        "UNlocations.txt": "9d8cc77383c4dbd368a4c2cbbeeeff9dfc7037ace7c8ecb709ff17a0786be6eb",
        "tfr1dt.rda": "b48ae026ccf489892c69564bc243a1535464085e5801eea13584c62ea7a89fa9",
        "tfr5dt.rda": "b210d9d7719e805a2319712d4dd807db3780429eab6b98d03615fcb9d5f4a84d",
        "e01dt.rda": "dc4d15e14b734a3d208eb29ea0dabfdf4a900ef552acf7b41829a62cf862e2ba",
        "e05dt.rda": "6da13223e527f9bc65bc14cfa4ca5ce83ae31216317e441d5a5a63f5f97fb0ba",
        "mig1dt.rda": "88fa78f6b23c4e18af7716ac7b1ec84bea0f191fac958c066ef48ed6fae97db9",
        "misc1dt.rda": "bde4c18dd0d9e0d615745ea31100f4f9a19740e46c6fac167b0a385df8895252",
    },
)

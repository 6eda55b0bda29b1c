"""The values of the example answers in the manuals of Nominatim and Photon. Data from OpenStreetMap, under the ODbL."""

NOMINATIM = {
    "osm_type": "way",
    "lat": "-34.4391708",
    "lon": "-58.7064573",
    "category": "highway",
    "type": "motorway",
    "addresstype": "road",
    "name": "Autopista Pedro Eugenio Aramburu",
    "address": {
        "road": "Autopista Pedro Eugenio Aramburu",
        "village": "El Triángulo",
        "state_district": "Partido de Malvinas Argentinas",
        "state": "Buenos Aires",
        "postcode": "1.619",
        "country": "Argentina",
        "country_code": "ar",
    },
}
NOMINATIM_ASKED = (-34.44076, -58.70521)
PHOTON = {
    "features": [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [13.239514674078611, 52.51467945]},
            "properties": {
                "name": "Berlin Olympic Stadium",
                "street": "Olympischer Platz",
                "housenumber": "3",
                "postcode": "14053",
                "state": "Berlin",
                "country": "Germany",
                "osm_key": "leisure",
                "osm_value": "stadium",
            },
        }
    ]
}

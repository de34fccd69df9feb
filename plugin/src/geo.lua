-- Geographic values as TS 23.032 clause 6 codes them.

local fields = require("fields")

fields.define("latitude", "double", "Latitude (degrees north)")
fields.define("longitude", "double", "Longitude (degrees east)")
fields.define("altitude", "int32", "Altitude (metres)")

local geo = {}

function geo.latitude(coded)
    return (coded < 0x800000 and coded or 0x800000 - coded) * 90 / 0x800000
end

function geo.longitude(coded)
    return (coded < 0x800000 and coded or coded - 0x1000000) * 360 / 0x1000000
end

function geo.altitude(coded)
    return coded < 0x8000 and coded or 0x8000 - coded
end

return geo

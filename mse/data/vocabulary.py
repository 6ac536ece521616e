"""The words that headings are made of, in English, French and Spanish, without accents."""


def terms(text: str) -> frozenset[str]:
    return frozenset(text.split())


LANDINGS = terms("landings landing landed debarquements debarquement desembarques desembarcos")
DISCARDS = terms("discards discard discarded rejets descartes")
CATCH = (
    terms("catch catches yield removals captura capturas capture captures prises")
    | LANDINGS
    | DISCARDS
)
INDEX = terms(
    "cpue lpue wpue npue pue index indices indice survey abundance abondance abundancia "
    "campagne campana"
)
TAC = terms("tac tacs quota quotas cuota cuotas tacc acl")
LIMIT = terms("limit limits limite allowable allowed allowance cap ceiling admissible permisible")
CV = terms("cv cvs")
SE = terms("se sdlog logsd logse selog")
SPREAD = terms("sd std stdev stddev stderr sem sigma err error errors erreur ecart desviacion")
LOG = terms("log ln logarithm lognormal")
ROLES = CATCH | INDEX | TAC
TOTAL = terms("total totals totale totales totaux tot sum all overall combined subtotal suma")
FILLERS = terms("of the in for and to at on by de du des del la le les l d en el a annual")
PER = terms("per par por")
EFFORT = terms(
    "effort esfuerzo unit unite unidad trip trips day days hour hours hr h hook hooks haul hauls "
    "tow tows set sets boat boats vessel vessels trap traps pot pots net nets angler fisher km nm "
    "jour jours heure heures maree trait dia dias hora horas lance viaje anzuelos"
)

# Words that make a column another quantity, by what they make it.
QUANTITIES = {
    "an error": terms(
        "stdev stddev stderr sem sigma err error errors erreur ecart desviacion deviation variance "
        "varianza rse pse precision uncertainty incertitude incertidumbre residual residuals resid"
    ),
    "a bound": terms(
        "ci lci uci lcl ucl lwr upr bound bounds interval intervalle intervalo confidence "
        "quantile percentile borne"
    ),
    "a time": terms("timing date dates fecha month mois doy julian duration duree"),
    "an effort": terms(
        "effort efforts esfuerzo hooks hauls tows stations samples sampled coverage soak "
        "anzuelos lances estaciones traits hamecons nobs"
    ),
    "a rate or a share": terms(
        "% percent percentage pct perc pourcentage porcentaje rate rates ratio taux tasa "
        "proportion prop proporcion share fraction uptake utilisation utilization mortality "
        "catchability selectivity probability multiplier"
    ),
    "money": terms(
        "$ price prices prix precio revenue revenues cost costs usd eur euro euros gbp nok cad "
        "aud nzd dollars profit ingresos"
    ),
    "advice or a target": terms(
        "advice advised recommended proposed avis recomendada ofl abc msy target objective "
        "threshold trigger remaining overage carryover"
    ),
    "a transform": terms(
        "log ln sqrt cumulative cumul cum cumsum cumulee cumulees acumulada acumuladas acumulado "
        "running smoothed smooth loess lowess moving rolling lag lagged previous prev anomaly "
        "anomalie anomalia change diff difference rank zscore detrended trend lisse suavizado"
    ),
    "a prediction": terms(
        "predicted pred prediction fitted fit hat expected forecast projected projection predit "
        "prevu prevue predicho predicha prevista"
    ),
    "not a measure of the stock": terms(
        "length longueur longitud talla taille temperature temp sst temperatura salinity "
        "chlorophyll nao enso pdo amo soi oni climate environmental upwelling condition "
        "gonadosomatic diversity maturity fuel lat latitude lon longitude"
    ),
    "text": terms(
        "comment comments note notes source remarks commentaire commentaires observaciones "
        "flag id code status quality"
    ),
}
BOUNDS = terms(
    "lower upper low high lo hi min max minimum maximum inf sup inferior superior inferieur "
    "inferieure superieur superieure bas haut lb ub ll ul cl"
)
# These may be part of a name, as in "Upper Bay" or "Day boat", so their neighbours decide.
DOUBTFUL = terms(
    "sd std var dev year yr time annee ano day days hours jours dias trips sets vessels boats "
    "navires barcos station n count size depth profondeur profundidad value values valeur valor "
    "mean average avg median moyenne media promedio ma scaled rescaled normalised normalized "
    "model modelled modeled simulated weighting lambda q f last next reference ref "
    "swept mad iqr range start end observations records speed wind weights "
    "recruit recruits recruitment recrutement reclutamiento"
)
# Of the words for other quantities, those that also name countries and fleets.
ALSO_NAMES = terms("cad eur aud nok id target hooks")
# Words that tell one version of a catch from another.
SOURCES = terms(
    "official officiel officiels officielles oficial oficiales ices fao wg nominal nominales gam "
    "glm estimated estimate estimates estimees estimada estimadas reported declared reconstructed "
    "revised corrected adjusted raised raw original old new updated final preliminary base "
    "baseline alt alternative scenario version option history best observed obs used"
)
# Catch that is commonly reported apart from the main one.
EXTRAS = terms(
    "recreational rec sport unreported illegal iuu unallocated misreported bycatch foreign "
    "research subsistence customary recreative recreativa"
)
COMPASS = terms(
    "ne nw sw north south east west northern southern eastern western nord sud norte sur"
)
FLEETS = (
    EXTRAS
    | COMPASS
    | terms(
        "fleet gear area zone region trawl trawls trawlers line lines longline ll handline seine "
        "ps gillnet net nets pot pots trap traps dredge troll pole bb commercial artisanal "
        "industrial inshore offshore bay gulf seas river coast acoustic spring summer autumn fall "
        "winter early late chalut palangre senne filet arrastre cerco flota flottille"
    )
)
# Endings of common names, which files often run together, as in "silverhake".
SPECIES = sorted(
    terms(
        "cod haddock hake whiting pollock saithe herring sprat sardine anchovy mackerel capelin "
        "plaice sole flounder halibut turbot skate dogfish redfish rockfish snapper grouper mullet "
        "bream albacore skipjack yellowfin bigeye swordfish marlin shrimp lobster crab squid "
        "morue merlu hareng maquereau merluza sardina anchoveta jurel caballa"
    )
)
# Short headings that often mean the catch. They inform a refusal's guess, and give no role.
CATCH_SYMBOLS = terms("c y tc tl land lan cat capt harvest production")

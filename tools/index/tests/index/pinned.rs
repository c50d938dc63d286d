//! Known answers for what stored indexes depend on. If a new compiler or dependency breaks one of
//! these, keep the old behaviour: existing indexes need it.

use crate::support::first_rules;
use sheaf_index::shards::shard_of;
use sheaf_index::{Error, Index, Language, Settings};

/// FNV-1a.
fn digest(terms: &[String]) -> u64 {
    let mix = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    terms.join(" ").bytes().fold(0xcbf2_9ce4_8422_2325, mix)
}

#[test]
fn splitting_and_folding() {
    let text = "Don’t spin_lock(x86-64) ÆON Łódź Straße x² Ⅻ ﬃ ЙОД ёж Σίσυφος 東京タワー ｶﾞ 한글 हिन्दी שָׁלוֹם น้ำ 🙂 ™";
    let terms = "don t spin lock x86 64 aeon lodz strasse x2 xii ffi йод еж σισυφοσ 東 京 タ ワ ー ガ 한 글 हिन्दी שלום น้ ํา";
    assert_eq!(first_rules().analyze(text).join(" "), terms);
    let terms = terms.replace("שלום", "שלומ") + " 🙂";
    assert_eq!(Settings::default().analyze(text).join(" "), terms);
}

/// These blocks are full or long settled, so new versions of Unicode should leave them alone.
#[test]
fn every_character_of_the_main_scripts() {
    let blocks = [
        0..=0x7ff,
        0x900..=0x97f,
        0xe00..=0xe7f,
        0x1100..=0x11ff,
        0x1e00..=0x209c,
        0x2100..=0x218b,
        0x2460..=0x24ff,
        0x3000..=0xa48c,
        0xac00..=0xd7a3,
        0xf900..=0xfb4f,
        0xfe70..=0xffef,
    ];
    let characters = blocks.into_iter().flatten().filter_map(char::from_u32);
    let text: String = characters.flat_map(|c| [c, ' ', 'a', c, 'b', ' ']).collect();
    assert_eq!(digest(&first_rules().analyze(&text)), 12316519412551587645);
    assert_eq!(digest(&Settings::default().analyze(&text)), 3785451313600548824);
}

#[test]
fn stems_by_the_first_rules() {
    for (language, text, stems) in [
        ("arabic", "المكتبات يكتبون", "مكتب يكتب"),
        ("danish", "bøgerne undersøgelser", "bog undersog"),
        ("dutch", "lichamelijke opheffen", "licham opheff"),
        ("english", "generously running skies relational dying", "generous run sky relat die"),
        ("finnish", "taloissamme edellisten", "talo edellist"),
        ("french", "continuellement chevaux écoles", "continuel cheval ecol"),
        ("german", "Häusern aufeinanderfolgenden", "haus aufeinanderfolg"),
        ("hungarian", "házakban babáknak", "haz baba"),
        ("italian", "abbandonata propagandare", "abbandon propagand"),
        ("norwegian", "havnedistriktene opplevelser", "havnedistrikt opplev"),
        ("portuguese", "químicas bobagens", "quimic bobagens"),
        ("romanian", "absolutamente copiilor", "absolutament cop"),
        ("russian", "важнейшими книгами", "важн книг"),
        ("spanish", "canciones torcidamente", "cancion torcid"),
        ("swedish", "klokaste jaktkarlarne", "klok jaktkarl"),
        ("tamil", "மரங்கள் வீட்டில்", "மரங் வீடு"),
        ("turkish", "kitapları evlerden", "kitap ev"),
    ] {
        let settings = first_rules().with_stem(language.parse().ok());
        assert_eq!(settings.analyze(text).join(" "), stems);
    }
}

/// These are the stems that Snowball's C library gives for the words as written, less accents.
#[test]
fn stems() {
    for (language, text, stems) in [
        ("arabic", "المكتبات يكتبون المدرسة", "مكتب يكتب مدرس"),
        ("danish", "bøgerne undersøgelser", "bog undersog"),
        ("dutch", "lichamelijke opheffen", "lichamelijk ophef"),
        ("english", "generously running skies relational dying", "generous run sky relat die"),
        ("finnish", "taloissamme edellisten kylässä", "talo edellist kyla"),
        ("french", "continuellement chevaux données universités", "continuel cheval don univers"),
        ("german", "Häusern aufeinanderfolgenden", "haus aufeinanderfolg"),
        ("greek", "ανθρώπων βιβλιοθήκες Ίσαισα", "ανθρωπ βιβλιοθηκ ισα"),
        ("hungarian", "házakban városból", "haz varos"),
        ("italian", "abbandonata propagandare università", "abbandon propagand univers"),
        ("norwegian", "havnedistriktene opplevelser", "havnedistrikt opplev"),
        ("portuguese", "químicas informações", "quimic inform"),
        ("romanian", "copiilor universități", "cop univers"),
        ("russian", "важнейшими звёздный", "важн звездн"),
        ("spanish", "canciones información comíamos", "cancion inform com"),
        ("swedish", "klokaste jaktkarlarne", "klok jaktkarl"),
        ("tamil", "மரங்கள் வீட்டில்", "மரங் வீடு"),
        ("turkish", "kitapları evlerden kızların çocuğu gelmiş", "kitap ev kiz cocuk gel"),
    ] {
        let settings = Settings::default().with_stem(language.parse().ok());
        assert_eq!(settings.analyze(text).join(" "), stems);
    }
}

/// Words made of the stop lists' pieces reach most of a stemmer's rules.
#[test]
fn stems_of_many_words() {
    let stems = |(language, code): (Language, &str)| {
        let words = stop_words::get(code);
        let pair =
            |at: usize| format!("{}{} ", words[at % words.len()], words[at / 7 % words.len()]);
        Settings::default().with_stem(language).analyze(&(0..5000).map(pair).collect::<String>())
    };
    let all: Vec<_> = Language::all().zip(crate::support::LANGUAGE_CODES).flat_map(stems).collect();
    assert_eq!(digest(&all), 6317987191015163579);
}

#[test]
fn stop_lists() {
    let mut listed = Vec::new();
    for code in "ar da nl en fi fr de hu it no pt ro ru es sv ta tr".split(' ') {
        listed.extend(stop_words::get(code).iter().map(|&word| word.to_owned()));
    }
    let text = listed.join(" ");
    let first_languages = Language::all().filter(|language| language.name() != "greek");
    let survivors = |language| first_rules().with_stop_words(language).analyze(&text);
    assert_eq!(
        digest(&first_languages.flat_map(survivors).collect::<Vec<_>>()),
        884953397688821164
    );

    let text = format!("{text} {}", stop_words::get("el").join(" "));
    let survivors = |language| Settings::default().with_stop_words(language).analyze(&text);
    assert_eq!(
        digest(&Language::all().flat_map(survivors).collect::<Vec<_>>()),
        4639985922005839854
    );
    assert_eq!(
        crate::support::english().analyze("It isn't the end of THE world"),
        ["end", "world"]
    );
}

/// The values are CPython's `hash` of these bytes with `PYTHONHASHSEED=0`, modulo the count.
#[test]
fn shards_of_ids() {
    let shards = ["a", "docs/intro.txt", "007", "内核"].map(|id| shard_of(id, 65_521));
    assert_eq!(shards, [55594, 35498, 55213, 34710]);
}

#[test]
fn an_index_of_another_version_is_refused() {
    for (part, latest) in [("format", 2), ("analysis", 2)] {
        let (_folder, index) = crate::support::new_index(Settings::default());
        let transaction = index.database().begin_write().unwrap();
        transaction.open_raw_map("index_settings").unwrap().insert(part.as_bytes(), b"3").unwrap();
        transaction.commit().unwrap();
        let opened = Index::open_in(index.into_database());
        assert!(
            matches!(opened, Err(Error::Version { what, known, .. }) if (what, known) == (part, latest))
        );
    }
}

/// The first release refuses any version but 1, and so cannot search such an index by its own rules.
#[test]
fn a_new_index_records_the_second_rules() {
    let (_folder, index) = crate::support::new_index(Settings::default());
    let snapshot = index.database().begin_read().unwrap();
    let settings = snapshot.open_raw_map("index_settings").unwrap();
    assert_eq!(*settings.get(b"analysis").unwrap().unwrap(), *b"2");
}

// Adds a card with its own render target in every other frame, and never removes one.
import QtQuick

Window {
    id: window
    property int frames: 0
    width: 400
    height: 300
    visible: true

    function advance() {
        if (++frames % 2 == 0)
            card.createObject(contentItem, { x: frames });
        if (frames == 100)
            Qt.quit();
    }
    onFrameSwapped: Qt.callLater(advance)

    Text { text: window.frames }
    Component {
        id: card
        Rectangle {
            width: 128
            height: 128
            layer.enabled: true
            Text { text: "kept" }
        }
    }
}

"""Writes a small CT series with pydicom, as a scanner might."""

import numpy as np
from pydicom import Dataset, FileMetaDataset, uid

SPACING = (0.8, 0.7, 2.5)
AXIAL = np.eye(3)
_TURN, _TILT = np.radians([25, 15])
OBLIQUE = np.array(
    [[np.cos(_TURN), np.sin(_TURN), 0], [-np.sin(_TURN), np.cos(_TURN), 0], [0, 0, 1]]
) @ np.array([[1, 0, 0], [0, np.cos(_TILT), np.sin(_TILT)], [0, -np.sin(_TILT), np.cos(_TILT)]])


def write_series(folder, volume, directions=AXIAL, descends=False, is_enhanced=False, time=None):
    """`volume` is x, y, z. Returns the data sets, as they are numbered."""
    folder.mkdir(exist_ok=True)
    order = list(range(volume.shape[2]))[:: -1 if descends else 1]
    positions = [_rounded(np.array([-20, -30, 5]) + z * SPACING[2] * directions[2]) for z in order]
    pages, orientation = volume.T[order].astype("<i2"), _rounded(directions[:2].ravel())
    if is_enhanced:
        files = [_enhanced(pages, positions, orientation)]
    else:
        files = [_slice(*each, orientation) for each in zip(pages, positions, strict=True)]
    for number, file in enumerate(files, 1):
        file.InstanceNumber = number
        if time is not None:
            file.TriggerTime = time
        file.save_as(folder / f"{file.SOPInstanceUID}.dcm", enforce_file_format=True)
    return files


def _rounded(numbers):
    return [round(float(number), 7) for number in numbers]


def _item(**keys):
    item = Dataset()
    item.update(keys)
    return item


def _image(sop_class, pixels):
    file = _item(
        SOPClassUID=sop_class,
        SOPInstanceUID=uid.generate_uid(),
        SpecificCharacterSet="ISO_IR 100",
        PatientName="Müller^Phantom",
        PatientID="P1",
        PatientBirthDate="",
        PatientSex="O",
        StudyInstanceUID="2.25.1",
        SeriesInstanceUID="2.25.2",
        FrameOfReferenceUID="2.25.3",
        StudyDate="20200102",
        StudyTime="030405",
        StudyID="1",
        AccessionNumber="",
        ReferringPhysicianName="",
        SeriesNumber=2,
        Modality="CT",
        Rows=pixels.shape[-2],
        Columns=pixels.shape[-1],
        SamplesPerPixel=1,
        PhotometricInterpretation="MONOCHROME2",
        BitsAllocated=16,
        BitsStored=16,
        HighBit=15,
        PixelRepresentation=1,
        PixelData=pixels.tobytes(),
    )
    file.file_meta = FileMetaDataset()
    file.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    return file


def _measures():
    return _item(PixelSpacing=[SPACING[1], SPACING[0]], SliceThickness=SPACING[2])


def _slice(page, position, orientation):
    file = _image(uid.CTImageStorage, page)
    file.update(_measures())
    file.ImagePositionPatient, file.ImageOrientationPatient = position, orientation
    return file


def _enhanced(pages, positions, orientation):
    file = _image(uid.EnhancedCTImageStorage, pages)
    file.NumberOfFrames = len(pages)
    file.SharedFunctionalGroupsSequence = [
        _item(
            PixelMeasuresSequence=[_measures()],
            PlaneOrientationSequence=[_item(ImageOrientationPatient=orientation)],
        )
    ]
    file.PerFrameFunctionalGroupsSequence = [
        _item(PlanePositionSequence=[_item(ImagePositionPatient=own)]) for own in positions
    ]
    return file
